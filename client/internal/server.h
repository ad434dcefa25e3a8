#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <string>
#include <vector>

#include <grpcpp/channel.h>

#include "slotstore/client/internal/exchange_stream.h"
#include "slotstore/client/internal/open_calls.h"
#include "slotstore/core/contract/security.h"
#include "slotstore/core/platform/windows_macros.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::internal {

// One server, as a client sees it. Thread-safe.
class Server {
 public:
  Server(std::string address, const Security& security);

  const std::string& address() const { return address_; }
  v1::Store::Stub& stub() { return *stub_; }
  OpenCalls& calls() { return calls_; }
  // Returns whether it is connected, having waited for `longest` at most, and with `hurry` only a
  // moment once it has been refused.
  bool Connect(std::chrono::milliseconds longest, bool hurry);
  // Whether the latest attempt to connect has failed, as opposed to taking long.
  bool refuses() const;
  // One call on a stream that no other caller is using.
  absl::Status Exchange(const v1::ExchangeRequest& request, v1::ExchangeResponse& response,
                        Deadline& deadline, const SendProgress& progress);

  // It has said whether it is in a cluster.
  std::atomic<bool> introduced = false;
  // Its cluster no longer counts it as running.
  std::atomic<bool> gone = false;

 private:
  const std::string address_;
  const std::shared_ptr<grpc::Channel> channel_;
  const std::unique_ptr<v1::Store::Stub> stub_;
  OpenCalls calls_;
  Mutex mutex_;
  std::vector<std::unique_ptr<ExchangeStream>> idle_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
