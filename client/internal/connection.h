#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include <absl/functional/function_ref.h>
#include <absl/status/status.h>

#include "slotstore/client/internal/exchange_stream.h"
#include "slotstore/client/internal/write_merger.h"
#include "slotstore/core/contract/security.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::internal {

// What the clients of one world share.
struct WorldMemory {
  // Keeps the first that it is told.
  void Learn(uint64_t id) {
    uint64_t unknown = 0;
    if (history_id.load() == 0) history_id.compare_exchange_strong(unknown, id);
  }

  std::atomic<uint64_t> history_id = 0;
  WriteMerger merger;
};

// One server. Thread-safe.
class Server {
 public:
  Server(std::string address, const Security& security);

  const std::string& address() const { return address_; }
  v1::Store::Stub& stub() { return *stub_; }
  // Returns whether it is connected, having waited a moment at most.
  bool Connect(std::chrono::milliseconds longest);
  // One call on a stream that no other caller is using.
  absl::Status Exchange(const v1::ExchangeRequest& request, v1::ExchangeResponse& response,
                        Deadline& deadline, const SendProgress& progress);

 private:
  const std::string address_;
  const std::shared_ptr<grpc::Channel> channel_;
  const std::unique_ptr<v1::Store::Stub> stub_;
  std::mutex mutex_;
  std::vector<std::unique_ptr<ExchangeStream>> idle_;
};

std::string NewRequestId();

struct Attempt {
  std::chrono::system_clock::time_point system_deadline() const {
    return deadline.on_system_clock();
  }

  Server& server;
  Deadline& deadline;
  uint32_t age_ms;  // since the first attempt; 0 for that one
};

// A client's servers, and the choice among them. Thread-safe.
class Connection {
 public:
  Connection(std::string_view servers, std::chrono::milliseconds connect_timeout,
             const Security& security);

  // Runs `attempt` until it gets an answer, moving on from a server that is unavailable or, if
  // there are others, not the primary.
  absl::Status Call(std::chrono::milliseconds timeout,
                    absl::FunctionRef<absl::Status(Attempt&)> attempt);

  // For streams, which do their own retrying.
  absl::Status CheckSetup() const { return setup_problem_; }
  Server& current() { return *servers_[current_ % servers_.size()]; }
  void MoveOnFrom(const Server& server);

  std::shared_ptr<WorldMemory> MemoryOf(const std::string& world);
  std::shared_ptr<WorldMemory> RenewMemoryOf(const std::string& world);

 private:
  absl::Status setup_problem_;
  std::vector<std::unique_ptr<Server>> servers_;
  const std::chrono::milliseconds connect_timeout_;
  std::atomic<size_t> current_ = 0;
  std::atomic<bool> ever_answered_ = false;

  std::mutex mutex_;
  std::map<std::string, std::shared_ptr<WorldMemory>> memories_;
};

}  // namespace slotstore::internal
