#include "slotstore/server/cluster/succession.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

Duration LeaseOf(const GroupView& view) {
  return std::chrono::milliseconds(view.holders->lease_ms());
}

}  // namespace

void ServingLimit::CountFrom(const GroupView& view, Time moment) {
  if (std::exchange(leader_revision_, view.leader.created) != view.leader.created) until_ = {};
  // The tenth is for clocks that drift.
  until_ = std::max(until_, moment + LeaseOf(view) * 9 / 10);
  engine_.role().NoteUnrivaledUntil(until_);
}

void ServingLimit::NoteView(const GroupView& view, Time asked) {
  // A standby has yet to be named, or to register.
  if (!view.members.contains(view.holders->standby().id())) CountFrom(view, asked);
  NoteReplicas(view);
}

void ServingLimit::NoteReplicas(const GroupView& view) {
  const auto replicas = engine_.replica_tracker().replicas();
  const auto standby = replicas.find(view.holders->standby().id());
  if (standby != replicas.end() && standby->second.reached != Time())
    CountFrom(view, standby->second.reached);
}

bool ServingLimit::RunsShort(const GroupView& view) const {
  return until_ < engine_.runtime().Now() + LeaseOf(view) * 2 / 5;
}

absl::Status ServingLimit::Extend(const GroupView& view) {
  const Time sent = engine_.runtime().Now();
  SLOTSTORE_ASSIGN_OR_RETURN(const int64_t revision,
                             metadata_.WriteHolders(view, view.holders.entry));
  if (revision != 0) CountFrom(view, sent);
  return absl::OkStatus();
}

void SuccessorWait::NoteView(const GroupView& view) {
  const Time now = std::chrono::steady_clock::now();
  const auto self = view.members.find(id_);
  const int64_t registered = self != view.members.end() ? self->second.created : 0;
  if (holders_revision_ != view.holders.modified || registered_revision_ != registered)
    changed_at_ = now;
  holders_revision_ = view.holders.modified;
  registered_revision_ = registered;
  leaderless_since_ = view.leader ? Time::max() : std::min(leaderless_since_, now);
}

bool SuccessorWait::IsOver(const GroupView& view, Time last_heard) const {
  const std::string& predecessor = view.holders->primary().id();
  if (!view.holders || predecessor == id_ || view.holders->released()) return true;
  const Time now = std::chrono::steady_clock::now();
  if (view.holders->lease_ms() != 0)
    return now >= std::max(changed_at_, last_heard) + LeaseOf(view);
  // A primary of release 1.0 counts on etcd alone. If its lease lives on, it has handed over.
  const auto member = view.members.find(predecessor);
  return (member != view.members.end() && member->second.created < view.holders.modified) ||
         now - own_lease_ >= std::max(changed_at_, leaderless_since_);
}

}  // namespace slotstore::internal
