// The two halves of the rule that keeps a deposed primary from serving stale reads. etcd can end a
// lease early, as it may after its own leader changes, so the end of one does not show that its
// holder has stopped. Instead the standby waits a whole lease from each of these moments, and the
// primary counts only on the latest one that it knows of:
//
//   - the standby last heard from the primary;
//   - the standby first saw the present entry of the holders in etcd;
//   - the standby registered itself in etcd.
//
// The first is renewed by every heartbeat, so a healthy group writes nothing to etcd. A primary
// that dies was last heard when it last renewed its lease, or a little later, so a failover is no
// slower.
#pragma once

#include <chrono>
#include <string>

#include "slotstore/server/engine/engine.h"
#include "slotstore/server/etcd/metadata.h"

namespace slotstore::internal {

// The primary's half. Use it from one thread.
class ServingLimit {
 public:
  ServingLimit(Engine& engine, ClusterMetadata& metadata) : engine_(engine), metadata_(metadata) {}

  // For a view that names this server the primary, and that etcd was asked for at `asked`.
  void NoteView(const GroupView& view, Time asked);
  // For what the standby has confirmed since.
  void NoteReplicas(const GroupView& view);
  // Whether little time is left, as when the standby is silent.
  bool RunsShort(const GroupView& view) const;
  // Writes the entry of the holders anew.
  absl::Status Extend(const GroupView& view);

 private:
  void CountFrom(const GroupView& view, Time moment);

  Engine& engine_;
  ClusterMetadata& metadata_;
  int64_t leader_revision_ = 0;  // that `until_` is for
  Time until_;
};

// The successor's half. Use it from one thread.
class SuccessorWait {
 public:
  // `own_lease` stands in for that of a primary of release 1.0.
  SuccessorWait(std::string id, Duration own_lease) : id_(std::move(id)), own_lease_(own_lease) {}

  // For every view, once it has been read.
  void NoteView(const GroupView& view);
  // For the last view, which has no primary. This server has stopped following.
  bool IsOver(const GroupView& view, Time last_heard) const;

 private:
  const std::string id_;
  const Duration own_lease_;
  int64_t holders_revision_ = 0;
  int64_t registered_revision_ = 0;
  Time changed_at_;  // either of those
  Time leaderless_since_ = Time::max();
};

}  // namespace slotstore::internal
