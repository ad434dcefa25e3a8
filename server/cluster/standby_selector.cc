#include "slotstore/server/cluster/standby_selector.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/server/replication/replica_feed.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

constexpr auto kLongestStall = std::chrono::milliseconds(1500);
// A standby that is dropped owes nothing any more, and would otherwise be picked again at once.
constexpr auto kShunTime = std::chrono::seconds(2);
// A replica that is cut off along with the standby owes nothing, so only its silence gives it away.
// Striking the standby off for it would leave nobody to take over.
constexpr auto kLongestSilence = 2 * kReplicaHeartbeat;
static_assert(kLongestSilence < kLongestStall);
// How long a replica may take to say in etcd that it reaches the standby and not the primary.
constexpr auto kWitnessPatience = std::chrono::seconds(3);

}  // namespace

StandbySelector::Replicas StandbySelector::Usable(const GroupView& view) {
  Replicas replicas = engine_.replica_tracker().replicas();
  const Clock::time_point now = Clock::now();
  std::erase_if(replicas, [&](const auto& each) { return !view.members.contains(each.first); });
  std::erase_if(paces_, [&](const auto& each) { return !replicas.contains(each.first); });
  std::erase_if(replicas, [&](const auto& each) {
    const auto& [id, replica] = each;
    Pace& pace = paces_[id];
    if (replica.resyncing || replica.acknowledged != pace.acknowledged)
      pace = {replica.acknowledged};
    const bool awaited = id == candidate_ || id == view.holders->standby().id();
    if (replica.acknowledged >=
        engine_.journal().reached(awaited ? Horizon::kStored : Horizon::kCommitted)) {
      pace.owes_since = Clock::time_point::max();
    } else if (pace.owes_since > now) {
      pace.owes_since = now;
    } else if (now - pace.owes_since > kLongestStall) {
      pace.shunned_until = now + kShunTime;
    }
    const bool silent = !awaited && !replica.resyncing && now - replica.heard > kLongestSilence;
    return silent || now < pace.shunned_until;
  });
  return replicas;
}

bool StandbySelector::CaughtUp(const Replicas& replicas, const std::string& id) const {
  const auto found = replicas.find(id);
  return found != replicas.end() && !found->second.resyncing &&
         found->second.acknowledged >= committed_before_;
}

std::string StandbySelector::Pick(const Replicas& usable) const {
  for (const std::string& id : {preferred_, candidate_}) {
    if (CaughtUp(usable, id)) return id;
  }
  for (const auto& [id, replica] : usable) {
    if (CaughtUp(usable, id)) return id;
  }
  // Writes wait for a candidate, so going on alone beats one that is far behind.
  if (usable.contains(candidate_)) return candidate_;
  return usable.empty() || goes_on_alone_ ? "" : usable.begin()->first;
}

bool StandbySelector::MayBeCutOff(const GroupView& view) const {
  return view.members.size() > 2 && view.members.contains(view.holders->standby().id()) &&
         Clock::now() - last_usable_ < kWitnessPatience;
}

bool StandbySelector::IsCutOff(const GroupView& view) const {
  const std::string& standby = view.holders->standby().id();
  if (!view.members.contains(standby)) return false;
  const auto says_so = [&](const std::string& id) {
    const auto member = view.members.find(id);
    return member != view.members.end() && member->second->cut_off_in_epoch() == view.epoch() &&
           member->second->reaches_standby() == standby;
  };
  for (const auto& [id, replica] : engine_.replica_tracker().replicas()) {
    if (!says_so(id) && (replica.resyncing || Clock::now() - replica.heard < kLongestStall))
      return false;
  }
  return std::ranges::any_of(view.members, [&](const auto& each) { return says_so(each.first); });
}

absl::StatusOr<bool> StandbySelector::Step(const GroupView& view) {
  if (proposal_ && proposal_->replaces == view.holders.modified)
    return Write(view, proposal_->entry);
  proposal_.reset();
  ReplicaTracker& replica_tracker = engine_.replica_tracker();
  const Replicas usable = Usable(view);
  const std::string& standby = view.holders->standby().id();
  const std::string best = Pick(usable);
  has_sound_standby_ = usable.contains(standby);
  if (!usable.empty()) last_usable_ = Clock::now();
  committed_before_ = engine_.journal().reached(Horizon::kCommitted);

  if (!standby.empty()) {
    candidate_.clear();
    replica_tracker.Choose(standby);
    replica_tracker.Require(standby);
    // With nobody to replace it, it stays a holder, and so can take over should it come back first.
    const bool replace = usable.contains(standby)
                             ? !best.empty() && best == preferred_ && best != standby
                             : !best.empty() || (goes_on_alone_ && !MayBeCutOff(view));
    return replace ? Propose(view, "") : false;
  }
  if (best != candidate_ || best.empty()) {
    replica_tracker.Require(best.empty() && goes_on_alone_ ? std::nullopt
                                                           : std::optional<std::string>(""));
    replica_tracker.Choose(best);
    candidate_ = best;
    candidate_needs_ = engine_.journal().last();
  }
  if (best.empty() || usable.at(best).acknowledged < candidate_needs_) return false;
  return Propose(view, best);
}

absl::StatusOr<bool> StandbySelector::Propose(const GroupView& view, const std::string& standby) {
  proposal_ = {view.holders.entry, view.holders.modified};
  HoldersEntry& entry = proposal_->entry;
  entry.clear_standby();
  if (standby.empty()) {
    Log(LogLevel::kWarning, "{} is no longer the standby", Quote(view.holders->standby().name()));
  } else {
    entry.mutable_standby()->set_id(standby);
    entry.mutable_standby()->set_name(view.members.at(standby)->name());
    entry.set_position(candidate_needs_);
    Log(LogLevel::kInfo, "{} becomes the standby", Quote(entry.standby().name()));
  }
  return Write(view, entry);
}

absl::StatusOr<bool> StandbySelector::Write(const GroupView& view, const HoldersEntry& entry) {
  SLOTSTORE_RETURN_IF_ERROR(metadata_.WriteHolders(view, entry).status());
  return true;
}

}  // namespace slotstore::internal
