#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <string>
#include <vector>

#include <google/protobuf/message.h>

#include "slotstore/client/internal/exchange_stream.h"
#include "slotstore/client/internal/transport/channel.h"
#include "slotstore/core/contract/security.h"
#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {

// One server, as a client sees it. Thread-safe.
class Server {
 public:
  // `endpoint` is what the address means.
  Server(std::string address, const Endpoint& endpoint, const Security& security);

  const std::string& address() const { return address_; }
  Channel& channel() { return *channel_; }

  // Calls the method that takes this request. `response` is the last one that came.
  absl::Status Call(const google::protobuf::Message& request, google::protobuf::Message& response,
                    Deadline& deadline);
  // One call on an Exchange stream that no other caller is using.
  absl::Status Exchange(const v1::ExchangeRequest& request, v1::ExchangeResponse& response,
                        Deadline& deadline, const SendProgress& progress);

  // Runs `wait`, which waits for the server and returns whether that was heard from. So another
  // thread can tell that the server has gone silent.
  template <typename Wait>
  bool Expect(Wait wait) {
    ++waiting_;
    const bool heard = wait();
    --waiting_;
    if (heard) ++heard_;
    return heard;
  }
  bool awaited() const { return waiting_ > 0; }
  uint64_t times_heard() const { return heard_; }

  // It has said whether it is in a cluster.
  std::atomic<bool> introduced = false;
  // Its cluster no longer counts it as running.
  std::atomic<bool> gone = false;

 private:
  std::unique_ptr<ExchangeStream> TakeIdleStream();

  const std::string address_;
  const std::unique_ptr<Channel> channel_;
  std::atomic<int> waiting_ = 0;
  std::atomic<uint64_t> heard_ = 0;
  Mutex mutex_;
  std::vector<std::unique_ptr<ExchangeStream>> idle_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
