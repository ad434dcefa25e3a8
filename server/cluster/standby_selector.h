#pragma once

#include <chrono>
#include <map>
#include <optional>
#include <string>

#include "slotstore/server/engine/engine.h"
#include "slotstore/server/etcd/metadata.h"

namespace slotstore::internal {

// A primary's choice of its standby. At every moment, each server that etcd names as a holder, or
// may come to name through a write that is under way, has every committed record. So a standby
// is struck from etcd before another is fed, and the other is entered only once it has caught up.
// Use from one thread.
class StandbySelector {
 public:
  using Clock = std::chrono::steady_clock;

  // With `goes_on_alone`, writes are committed while there is no standby.
  StandbySelector(Engine& engine, ClusterMetadata& metadata, bool goes_on_alone)
      : engine_(engine), metadata_(metadata), goes_on_alone_(goes_on_alone) {}

  // The engine has begun an epoch.
  void Restart() { candidate_.clear(); }
  // Makes this member the standby when it can. Empty prefers none.
  void Prefer(std::string id) { preferred_ = std::move(id); }
  // As of the last step: whether there is a standby, and it is keeping up.
  bool has_sound_standby() const { return has_sound_standby_; }
  // Whether the primary hears from no replica, and one of them says that it reaches the standby.
  bool IsCutOff(const GroupView& view) const;
  // One step, with a view that was read after the last. Returns whether another is due at once.
  absl::StatusOr<bool> Step(const GroupView& view);

 private:
  using Replicas = std::map<std::string, ReplicaTracker::Replica>;
  struct Pace {
    uint64_t acknowledged = 0;
    Clock::time_point owes_since = Clock::time_point::max();
    Clock::time_point shunned_until;
  };
  struct Proposal {
    HoldersEntry entry;
    int64_t replaces = 0;  // the revision of the entry
  };

  // Those that are connected, alive in etcd, and not known to be stalled or silent.
  Replicas Usable(const GroupView& view);
  // Whether it is too early to go on alone, since IsCutOff may yet turn out to hold.
  bool MayBeCutOff(const GroupView& view) const;
  bool CaughtUp(const Replicas& replicas, const std::string& id) const;
  std::string Pick(const Replicas& usable) const;
  absl::StatusOr<bool> Propose(const GroupView& view, const std::string& standby);
  absl::StatusOr<bool> Write(const GroupView& view, const HoldersEntry& entry);

  Engine& engine_;
  ClusterMetadata& metadata_;
  const bool goes_on_alone_;
  std::string preferred_;
  std::optional<Proposal> proposal_;  // until etcd shows its outcome
  bool has_sound_standby_ = false;
  Clock::time_point last_usable_;  // when any replica was
  std::string candidate_;
  uint64_t candidate_needs_ = 0;
  uint64_t committed_before_ = 0;      // at the last step
  std::map<std::string, Pace> paces_;  // by id
};

}  // namespace slotstore::internal
