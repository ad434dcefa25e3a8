#pragma once

#include <memory>
#include <optional>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/server/history/history.h"
#include "slotstore/server/role/role_transitions.h"
#include "slotstore/server/worlds/catalog.h"
#include "slotstore/server/worlds/change_cache.h"
#include "slotstore/server/worlds/world_queues.h"

namespace slotstore::internal {

struct EngineOptions {
  Durability durability = Durability::kSync;
  // Absent is 8 MiB once the server has had a watcher or a replica, and 256 KiB until then.
  std::optional<size_t> history_bytes;
  size_t max_memory_bytes = 0;  // 0 is no limit
  // The least log between two snapshots, and how much older log is kept for those who fall behind.
  size_t log_bytes = 16 * limits::kMiB;
  // Topology describes these four.
  std::string follow;
  std::string name;
  std::string synchronous_replica;
  std::string group;
  Retention retention;
  std::optional<Duration> sleep_after;  // as in MemoryOptions
};

// A server without its network. It builds the parts, each of which owns its own state, recovers the
// data directory into them, and stops them in the right order. Thread-safe.
class Engine {
 public:
  // Recovers what `directory` holds, or with null keeps everything in memory only. A directory
  // that is damaged is left as it is.
  static absl::StatusOr<std::unique_ptr<Engine>> Open(EngineOptions options, Directory* directory,
                                                      Metrics& metrics, Runtime& runtime);
  ~Engine();

  // Stores what was accepted, refuses the rest, and answers every parked call.
  void Stop();

  const EngineOptions& options() const { return options_; }
  Metrics& metrics() const { return metrics_; }
  Runtime& runtime() const { return runtime_; }

  Journal& journal() { return journal_; }
  LogWriter& log_writer() { return log_writer_; }
  ReplicaTracker& replica_tracker() { return replica_tracker_; }

  Catalog& catalog() { return catalog_; }
  std::shared_ptr<State> state() const { return catalog_.state(); }
  LeaseClock& lease_clock() { return lease_clock_; }
  WorldQueues& queues() { return queues_; }
  ChangeCache& change_cache() { return change_cache_; }
  History& history() { return history_; }

  Role& role() { return role_; }
  RoleTransitions& transitions() { return transitions_; }

 private:
  Engine(EngineOptions options, std::shared_ptr<WorldFiles> world_files, Metrics& metrics,
         Runtime& runtime)
      : options_(std::move(options)),
        metrics_(metrics),
        runtime_(runtime),
        world_files_(std::move(world_files)) {}
  absl::StatusOr<DirectoryScan> Recover(Directory& directory);

  const EngineOptions options_;
  Metrics& metrics_;
  Runtime& runtime_;

  const std::shared_ptr<WorldFiles> world_files_;  // null without a data directory
  LeaseClock lease_clock_;
  WorldQueues queues_{runtime_};
  Journal journal_{runtime_, options_.history_bytes};
  ReplicaTracker replica_tracker_{journal_};
  ChangeCache change_cache_{metrics_, runtime_};
  Catalog catalog_{runtime_,           journal_, lease_clock_,
                   world_files_.get(), metrics_, {options_.max_memory_bytes, options_.sleep_after}};
  Role role_{{options_.follow, options_.name, options_.synchronous_replica, options_.group},
             runtime_,
             journal_,
             replica_tracker_};
  History history_{catalog_, log_writer_};
  // Its thread answers calls, which use the parts above, so it is destroyed before them.
  LogWriter log_writer_{journal_, options_.durability, metrics_};
  RoleTransitions transitions_{role_, runtime_, journal_, log_writer_, replica_tracker_, catalog_};
};

}  // namespace slotstore::internal
