#pragma once

#include <atomic>
#include <cstdint>
#include <string>
#include <string_view>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/log/journal.h"
#include "slotstore/server/log/replica_tracker.h"
#include "slotstore/server/role/locator.h"

namespace slotstore::internal {

// How a server was told to stand towards the others.
struct Topology {
  std::string follow;               // the primary's address, on a replica
  std::string name;                 // this server's, as a replica
  std::string synchronous_replica;  // whom this server waits for, as a primary
  std::string group;                // empty outside a cluster
};

// Whether a server is a primary or a replica, and so which calls it may answer. A standby is a
// replica that its primary waits for, which only the primary's ReplicaTracker knows. Thread-safe.
class Role {
 public:
  // RoleTransitions moves a server between these:
  //
  //   kUnsynced -> kReplica    a primary has accepted its log, or sent it a snapshot
  //   kReplica  -> kUnsynced   for the moment in which a snapshot replaces its data
  //   kUnsynced -> kPrimary    it starts as the primary, or its group elects it
  //   kReplica  -> kPrimary    it is promoted or elected
  //   kPrimary  -> kUnsynced   it steps down, and may hold writes that its successor lacks
  enum class Phase : uint8_t {
    kUnsynced,  // answers neither reads nor writes
    kReplica,   // answers reads
    kPrimary,   // answers both; in a group, only while its lease lasts
  };

  Role(Topology topology, const Runtime& runtime, const Journal& journal,
       const ReplicaTracker& replica_tracker)
      : topology_(std::move(topology)),
        runtime_(runtime),
        journal_(journal),
        replica_tracker_(replica_tracker) {}

  const Topology& topology() const { return topology_; }
  Phase phase() const { return phase_; }
  bool primary() const { return phase_ == Phase::kPrimary; }
  // Whom a replica follows. Empty while its group has no primary.
  std::string primary_address() const;
  void NotePrimary(const std::string& address);

  // NOT_PRIMARY on a replica. UNAVAILABLE on one that knows no primary, and on a primary whose
  // lease is in doubt.
  absl::Status CheckPrimary() const;
  // Fails on a server that is unsynced, and in a group on any replica unless `allow_replica`.
  absl::Status CheckReadable(bool allow_replica = true) const;
  // CheckPrimary, and that the journal takes more records.
  absl::Status CheckWritable() const;
  // UNAVAILABLE on a primary whose standby is away.
  absl::Status CheckStandby() const;
  // What health checks report: it can serve reads, and its log has not failed.
  bool Healthy() const {
    return !journal_.stopping() && !journal_.failed() && CheckReadable().ok();
  }
  // How far a world's last record must have come before a read of it is answered. A replica's
  // records are its primary's too, so it need not wait until its other worlds have applied theirs.
  Horizon read_horizon() const {
    const bool follows = journal_.primary_epoch() == 0 && phase_ != Phase::kUnsynced;
    return follows ? Horizon::kStored : Horizon::kCommitted;
  }

  // When a group's primary has to stop answering, unless it renews its lease in etcd.
  void ServeUntil(Time lease_end) { lease_end_ = lease_end; }
  // Until when no other server will take over, whatever becomes of that lease.
  void NoteUnrivaledUntil(Time end) { unrivaled_until_ = end; }
  // When a replica last had every record that its primary could send.
  void NoteCaughtUp() { caught_up_at_ = runtime_.Now(); }
  Time caught_up_at() const { return caught_up_at_; }

  // Null outside a cluster. It is set before the server first leads, and outlives all calls.
  Locator* locator() const { return locator_; }
  void SetLocator(Locator* locator) { locator_ = locator; }
  bool InTransit(std::string_view world) const {
    return locator_ != nullptr && primary() && locator_->InTransit(world);
  }

 private:
  friend class RoleTransitions;
  // Aborts on a transition that is not listed above.
  void Enter(Phase next);

  const Topology topology_;
  const Runtime& runtime_;
  const Journal& journal_;
  const ReplicaTracker& replica_tracker_;
  Locator* locator_ = nullptr;

  std::atomic<Phase> phase_ = Phase::kUnsynced;
  std::atomic<Time> lease_end_;
  std::atomic<Time> unrivaled_until_;
  std::atomic<Time> caught_up_at_;
  mutable Mutex mutex_;
  std::string primary_address_ ABSL_GUARDED_BY(mutex_) = topology_.follow;
};

}  // namespace slotstore::internal
