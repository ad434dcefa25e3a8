#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <system_error>

namespace slotstore::internal {

// The client's end of a TCP connection. Only Connect and Await block. One thread at a time may be
// in those two, and one other in Send or Receive. Any thread may call Interrupt.
class TcpConnection {
 public:
  // How many bytes went or came, which is 0 if the call would have had to wait.
  struct Transferred {
    size_t bytes = 0;
    std::error_code error;
  };

  TcpConnection();
  ~TcpConnection();

  // Tries each of the host's addresses until `deadline`, or until it is interrupted with
  // `abandoned` set. Returns the last failure in words, or an empty string.
  std::string Connect(const std::string& host, int port,
                      std::chrono::steady_clock::time_point deadline,
                      const std::atomic<bool>& abandoned);

  Transferred Send(std::string_view bytes);
  // The end of the stream is reported as a reset.
  Transferred Receive(std::span<char> room);

  // Returns when there may be something to receive, or with `to_send` room to send.
  void Await(bool to_send, std::chrono::milliseconds longest);
  // Ends the current Await, or else the next one.
  void Interrupt();

 private:
  struct State;

  const std::unique_ptr<State> state_;
};

}  // namespace slotstore::internal
