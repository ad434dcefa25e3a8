#pragma once

#include <chrono>
#include <deque>
#include <stop_token>
#include <string>
#include <thread>
#include <vector>

namespace slotstore::test {

// Cables that take time, made of TAP devices, since a kernel need not have netem. Everything throws
// on failure.
class DelayLine {
 public:
  explicit DelayLine(std::chrono::milliseconds delay);
  DelayLine(const DelayLine&) = delete;
  ~DelayLine();

  // Makes two devices. What is sent on the first arrives at the second after the delay, and the
  // other way at once.
  void Connect(const std::string& slow_end, const std::string& quick_end);

 private:
  struct Packet {
    std::chrono::steady_clock::time_point due;
    int device;
    std::string bytes;
  };

  void Forward(const std::stop_token& stop);

  const std::chrono::milliseconds delay_;
  const int epoll_;
  std::vector<int> devices_;
  std::deque<Packet> in_flight_;  // only for the thread
  std::jthread thread_;
};

}  // namespace slotstore::test
