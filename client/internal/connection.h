#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <map>
#include <memory>
#include <string>
#include <string_view>

#include <absl/functional/function_ref.h>
#include <absl/status/status.h>

#include "slotstore/client/client.h"
#include "slotstore/client/internal/calls/async_callers.h"
#include "slotstore/client/internal/calls/retry_errors.h"
#include "slotstore/client/internal/calls/write_merger.h"
#include "slotstore/client/internal/servers.h"
#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {

class CallPipeline;

// What the clients of one world share, for as long as they hold handles of the same history.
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
  AsyncCallers async_callers;
  Mutex successor_mutex;
  // Set once a client of this one has itself given the world another history, by a load.
  std::shared_ptr<WorldMemory> successor ABSL_GUARDED_BY(successor_mutex);
  Mutex pipeline_mutex;
  std::weak_ptr<CallPipeline> pipeline ABSL_GUARDED_BY(pipeline_mutex);  // of its AsyncClients
};

std::string NewRequestId();

struct Attempt {
  Server& server;
  Deadline& deadline;
  uint32_t age_ms;  // since the first attempt; 0 for that one
};

// A client's servers, and the choice among them. Thread-safe.
class Connection {
 public:
  Connection(std::string_view servers, const ClientOptions& options);

  // Runs `attempt` until it gets an answer, moving on from a server that is unavailable or, if
  // there are others, not the primary, and waiting out a rate limit if the timeout allows. An error
  // of a write says that nothing changed only if that holds for all of its attempts.
  absl::Status Call(CallKind kind, WorldMemory& world, std::chrono::milliseconds timeout,
                    absl::FunctionRef<absl::Status(Attempt&)> attempt);

  // For streams, which do their own retrying.
  absl::Status CheckSetup() const { return setup_problem_; }
  Servers& servers() { return servers_; }
  Server& ServerFor(const WorldMemory& world) const;
  // After a failure on `server`. Returns whether that has named the one to try next.
  bool MoveOn(WorldMemory& world, Server& server, const absl::Status& failure);

  std::shared_ptr<WorldMemory> MemoryOf(const std::string& world);
  // A new one, which MemoryOf gives from now on. Clients that have the old one keep it.
  std::shared_ptr<WorldMemory> RenewMemoryOf(const std::string& world);

 private:
  // Whether a call that has lasted this long should stop waiting for a first connection.
  bool NobodyIsThere(std::chrono::steady_clock::duration waited);

  absl::Status setup_problem_;
  Servers servers_;
  const std::chrono::milliseconds connect_timeout_;
  const std::chrono::milliseconds refusal_timeout_;

  Mutex mutex_;
  std::map<std::string, std::shared_ptr<WorldMemory>> memories_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
