#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include <absl/functional/function_ref.h>
#include <absl/status/status.h>

#include "slotstore/client/internal/servers.h"
#include "slotstore/client/internal/write_merger.h"

namespace slotstore::internal {

// What the clients of one world share.
struct WorldMemory {
  // Keeps the first that it is told.
  void Learn(uint64_t id) {
    uint64_t unknown = 0;
    if (history_id.load() == 0) history_id.compare_exchange_strong(unknown, id);
  }

  std::atomic<uint64_t> history_id = 0;
  std::atomic<Server*> server = nullptr;  // in a cluster, where its calls go; null if unknown
  bool pinned = false;                    // to that server, whatever happens
  WriteMerger merger;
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
  absl::Status Call(WorldMemory& world, std::chrono::milliseconds timeout,
                    absl::FunctionRef<absl::Status(Attempt&)> attempt);

  // For streams, which do their own retrying.
  absl::Status CheckSetup() const { return setup_problem_; }
  Servers& servers() { return servers_; }
  Server& ServerFor(const WorldMemory& world) const;
  // After a failure on `server`. Returns whether that has named the one to try next.
  bool MoveOn(WorldMemory& world, Server& server, const absl::Status& failure);

  std::shared_ptr<WorldMemory> MemoryOf(const std::string& world);
  std::shared_ptr<WorldMemory> RenewMemoryOf(const std::string& world);

 private:
  absl::Status setup_problem_;
  Servers servers_;
  const std::chrono::milliseconds connect_timeout_;

  std::mutex mutex_;
  std::map<std::string, std::shared_ptr<WorldMemory>> memories_;
};

}  // namespace slotstore::internal
