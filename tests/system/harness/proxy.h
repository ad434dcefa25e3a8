#pragma once

#include <atomic>
#include <chrono>
#include <list>
#include <mutex>
#include <string>
#include <thread>

#include "slotstore/tests/system/harness/sockets.h"

namespace slotstore::test {

// A link to a server that a test can cut, slow down or point elsewhere.
class Proxy {
 public:
  explicit Proxy(const std::string& target);
  ~Proxy();

  std::string address() const { return Loopback(listener_.port()); }
  // Cuts the open connections. New ones go to `target`; with an empty one they are refused.
  void PointAt(const std::string& target);
  // On the open connections, nothing more from the server arrives.
  void DropReplies();
  // A new connection carries nothing for this long.
  void DelayConnections(std::chrono::milliseconds delay) { connection_delay_ = delay; }
  size_t reply_bytes() const { return reply_bytes_; }
  void LimitReplies(size_t bytes_per_second) { bytes_per_second_ = bytes_per_second; }

 private:
  struct Link {
    Socket client;
    Socket server;
    std::atomic<bool> drop_replies = false;
    std::jthread up;
    std::jthread down;
  };

  void Accept();
  void Pump(Link& link, bool replies);

  Socket listener_ = Socket::Listen();
  std::atomic<size_t> bytes_per_second_ = 0;
  std::atomic<size_t> reply_bytes_ = 0;
  std::atomic<std::chrono::milliseconds> connection_delay_{};
  std::mutex mutex_;
  std::string target_;
  std::list<Link> links_;
  std::jthread acceptor_;
};

}  // namespace slotstore::test
