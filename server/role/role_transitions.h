#pragma once

#include <chrono>
#include <memory>

#include <absl/status/statusor.h>

#include "slotstore/server/log/log_writer.h"
#include "slotstore/server/role/role.h"
#include "slotstore/server/storage/directory_scan.h"
#include "slotstore/server/worlds/catalog.h"

namespace slotstore::internal {

// Every change of a server's role, each with the steps that keep the log, the data directory and
// the worlds right across it. Use it from one thread at a time.
class RoleTransitions {
 public:
  struct EpochOptions {
    uint64_t term = 0;
    bool lossy = false;          // acknowledged writes may be missing here
    bool default_world = false;  // creates it, if the log is blank
  };

  RoleTransitions(Role& role, Runtime& runtime, Journal& journal, LogWriter& log_writer,
                  ReplicaTracker& replica_tracker, Catalog& catalog)
      : role_(role),
        topology_(role.topology()),
        runtime_(runtime),
        journal_(journal),
        log_writer_(log_writer),
        replica_tracker_(replica_tracker),
        catalog_(catalog) {}

  // Takes the first role, from the topology and from what recovery found. A group's member starts
  // as a replica of nobody, and is told later when to lead.
  absl::Status Start(const DirectoryScan& recovered);

  // The primary has accepted this replica's log as a prefix of its own.
  absl::Status MarkAccepted();
  // Swaps in a state built from the primary's snapshot. `file` holds the same, or is null on a
  // server without a data directory.
  absl::Status InstallSnapshot(std::shared_ptr<State> state, uint64_t position, PendingFile* file);
  // Makes a replica outside a group the primary, once it has stopped following. Returns whether the
  // worlds got new history ids.
  absl::StatusOr<bool> Promote();

  // Makes a group's member its primary, once it has stopped following. No new record is committed
  // until the ReplicaTracker is told which standby to wait for.
  absl::Status Lead(const EpochOptions& options);
  // Takes no more writes, gives the standby `grace` to confirm those under way, and fails the rest.
  // The server answers no reads until a primary has accepted or replaced its data.
  void StepDown(std::chrono::milliseconds grace);
  // Whether nothing but epochs was ever logged.
  bool Blank() const;

 private:
  absl::Status BeginEpoch(const EpochOptions& options);
  absl::Status LeadAlone(bool promotion, bool lossy);

  Role& role_;
  const Topology& topology_;
  Runtime& runtime_;
  Journal& journal_;
  LogWriter& log_writer_;
  ReplicaTracker& replica_tracker_;
  Catalog& catalog_;
  bool lost_writes_ = false;  // as far as recovery could tell, before the server was in a group
};

}  // namespace slotstore::internal
