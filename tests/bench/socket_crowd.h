#pragma once

#include <atomic>
#include <deque>
#include <functional>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include "slotstore/tests/system/harness/sockets.h"

namespace slotstore::bench {

// WebSocket clients with a connection each, all read by one thread: a crowd that costs the machine
// as little as it can. Any failure throws.
class SocketCrowd {
 public:
  // Runs on the crowd's thread for each message, with the number of the member that got it.
  using Receive = std::function<void(size_t member, std::string_view message)>;

  explicit SocketCrowd(Receive receive);
  ~SocketCrowd();

  // Adds a member, which sends these binary messages.
  void Join(int port, const std::string& target, const std::vector<std::string>& messages);

  size_t size() const { return members_.size(); }
  // All that members have received since they joined, with the frames' headers.
  size_t received_bytes() const { return received_bytes_; }

 private:
  struct Member {
    size_t number;
    test::Socket socket;
    std::string unread;
  };

  void Run(const std::stop_token& stop);
  void TakeFrames(Member& member);

  const Receive receive_;
  const test::Socket poll_;  // an epoll instance, which closes as a socket does
  std::deque<Member> members_;
  std::atomic<size_t> received_bytes_ = 0;
  std::jthread thread_;
};

}  // namespace slotstore::bench
