#include "slotstore/server/cluster/placement.h"

#include <vector>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

constexpr auto kReconcileInterval = std::chrono::milliseconds(200);
constexpr auto kOrphanCheckInterval = std::chrono::seconds(10);
constexpr auto kLongestQueueing = std::chrono::seconds(2);
constexpr auto kPlacingViewAge = std::chrono::milliseconds(100);

absl::Status Moving(std::string_view world) {
  return Error(Reason::kUnavailable, "world ", Quote(world), " is moving between groups");
}

absl::Status ReferralTo(const GroupView& view) {
  const std::string& address = view.leader->address();
  return WithDetail(
      Error(Reason::kNotPrimary, "that is for group ", view.name, ", whose primary is ", address),
      kPrimaryDetail, address);
}

absl::Status NoGroupTakesWorlds() {
  return Error(Reason::kUnavailable,
               "no group can take a world: each is drained, or lacks a primary or a standby");
}

}  // namespace

Placement::Transit::~Transit() {
  if (placement_.InTransit(world_))
    placement_.ResolveMove(world_).IgnoreError();  // Reconcile tries again
  const MutexLock lock(placement_.mutex_);
  placement_.held_.erase(world_);
}

Placement::Placement(Engine& engine, ClusterMetadata& metadata)
    : engine_(engine), metadata_(metadata), group_(engine.options().group) {
  reconciler_.Post([this] { Reconcile(); });
}

bool Placement::InTransit(std::string_view world) const {
  if (!any_fenced_) return false;
  const MutexLock lock(mutex_);
  return fenced_.contains(world);
}

void Placement::Fence(const std::string& world) {
  const MutexLock lock(mutex_);
  fenced_.insert(world);
  any_fenced_ = true;
}

void Placement::Lead(const GroupView& view) {
  leader_revision_ = view.leader.created;
  for (const auto& [world, orphan] : view.orphans) Fence(world);
}

Txn Placement::AsPrimary() const {
  return Txn().IfCreatedAt(metadata_.LeaderKey(group_), leader_revision_);
}

absl::StatusOr<std::unique_ptr<Placement::Transit>> Placement::BeginTransit(
    const std::string& world) {
  const MutexLock lock(mutex_);
  if (fenced_.contains(world) || !held_.insert(world).second) return Moving(world);
  return std::make_unique<Transit>(*this, world);
}

void Placement::Ask(Done done, absl::AnyInvocable<void(Done)> work) {
  askers_.Post(
      [this, done = std::move(done), work = std::move(work), posted = Clock::now()]() mutable {
        if (Clock::now() - posted < kLongestQueueing && !engine_.journal().stopping())
          return work(std::move(done));
        done(Error(Reason::kUnavailable, "too many calls are waiting for etcd"));
      });
}

void Placement::Locate(std::string world, Done done) {
  if (!engine_.role().primary() || !CheckName("world", world).ok())
    return done(engine_.role().CheckPrimary());
  Ask(std::move(done), [this, world = std::move(world)](Done answer) { answer(Find(world)); });
}

absl::Status Placement::Find(const std::string& world) {
  const uint64_t lifted = fences_lifted_;
  SLOTSTORE_ASSIGN_OR_RETURN(const auto placed, metadata_.ReadWorld(world));
  if (placed && placed->group() != group_) {
    // The group that dropped a world has the answers to its retries, as long as it is running.
    absl::Status referral = ReferTo(placed->group());
    if (!placed->vacant() || !metadata_.LastSeen(placed->group()).members.empty()) return referral;
  }
  if (!placed) SLOTSTORE_RETURN_IF_ERROR(CheckAllRecorded());
  // A crash may have come between a drop and its release, or between a claim and the creation.
  if (placed && !placed->vacant()) Vacate(world).IgnoreError();
  // A move may have ended since etcd answered.
  if (InTransit(world) || lifted != fences_lifted_) return Moving(world);
  return engine_.role().CheckPrimary();
}

// Otherwise a name without a key may be in use all the same.
absl::Status Placement::CheckAllRecorded() {
  SLOTSTORE_ASSIGN_OR_RETURN(const GroupViews views,
                             metadata_.ReadGroupsSparingly(kPlacingViewAge));
  for (const auto& [name, view] : views) {
    if (name != group_ && view.unrecorded_worlds() != 0) {
      return Error(Reason::kUnavailable, "etcd has no record of the worlds in group ", name,
                   "; promote one of its servers");
    }
  }
  return absl::OkStatus();
}

void Placement::Refer(std::string group, Done done) {
  if (absl::Status valid = CheckGroupName(group); !valid.ok()) return done(valid);
  Ask(std::move(done), [this, group = std::move(group)](Done answer) { answer(ReferTo(group)); });
}

absl::Status Placement::ReferTo(const std::string& group) {
  SLOTSTORE_ASSIGN_OR_RETURN(const GroupView view, metadata_.ReadGroup(group));
  if (view.revision == 0) return GroupNotFound(group);
  if (view.members.empty()) {
    return Error(Reason::kUnavailable, "group ", group,
                 " has no primary, and no running server; start one, or see cluster remove");
  }
  if (!view.leader) return Error(Reason::kUnavailable, "group ", group, " has no primary just now");
  return ReferralTo(view);
}

Mutex& Placement::ClaimMutexOf(std::string_view world) {
  return claims_[std::hash<std::string_view>()(world) % claims_.size()].mutex;
}

void Placement::Place(std::string world, Done done) {
  Ask(std::move(done), [this, world = std::move(world)](Done answer) {
    const MutexLock lock(ClaimMutexOf(world));
    const absl::Status assigned = Assign(world);
    answer(assigned);
    if (assigned.ok()) VacateClaimed(world).IgnoreError();  // in case it was not created after all
  });
}

absl::Status Placement::Assign(const std::string& world) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto placed, metadata_.ReadWorld(world));
  const bool is_free = !placed || placed->vacant();
  if (!is_free && placed->group() != group_) return ReferTo(placed->group());
  if (InTransit(world)) return Moving(world);
  if (!placed) SLOTSTORE_RETURN_IF_ERROR(CheckAllRecorded());
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string group, is_free ? GroupForNewWorld(placed) : group_);
  // Writing the key anew also defeats a release that is still under way.
  const std::string key = metadata_.WorldKey(world);
  Txn txn = AsPrimary().IfModifiedAt(key, placed.modified);
  if (is_free) txn.IfCreatedAt(metadata_.OrphanKey(group, world), 0);
  if (group == group_)
    return Applied(metadata_.etcd().Commit(txn.Put(key, ClusterMetadata::PlacedIn(group))));
  // The name stays vacant until the caller arrives there, which it may never do.
  if (group != placed->group())
    SLOTSTORE_RETURN_IF_ERROR(CommitVacant(std::move(txn), world, group));
  // It has just been chosen by this view.
  const GroupView chosen = metadata_.LastSeen(group);
  return chosen.leader ? ReferralTo(chosen) : ReferTo(group);
}

absl::StatusOr<std::string> Placement::GroupForNewWorld(const Stored<WorldEntry>& placed) {
  if (placed->group() == group_ && TakesWorlds(metadata_.LastSeen(group_))) return group_;
  SLOTSTORE_ASSIGN_OR_RETURN(const GroupViews views,
                             metadata_.ReadGroupsSparingly(kPlacingViewAge));
  const auto former = views.find(placed->group());
  if (former != views.end() && former->first != group_ && TakesWorlds(former->second))
    return former->first;
  if (std::optional<std::string> chosen = chooser_.Choose(views)) return *std::move(chosen);
  if (!metadata_.LastSeen(group_).drained()) return group_;
  return NoGroupTakesWorlds();
}

absl::StatusOr<std::string> Placement::ChooseGroup() {
  SLOTSTORE_ASSIGN_OR_RETURN(const GroupViews views,
                             metadata_.ReadGroupsSparingly(kPlacingViewAge));
  if (std::optional<std::string> chosen = chooser_.Choose(views)) return *std::move(chosen);
  return NoGroupTakesWorlds();
}

absl::Status Placement::CommitVacant(Txn txn, const std::string& world, const std::string& group) {
  SLOTSTORE_RETURN_IF_ERROR(metadata_.PutVacant(txn, world, group));
  const absl::StatusOr<int64_t> committed = metadata_.etcd().Commit(txn);
  if (!committed.ok()) metadata_.ForgetVacancyLease();
  return Applied(committed);
}

void Placement::Release(std::string world, Done done) {
  Ask([done = std::move(done)](const absl::Status&) mutable { done(absl::OkStatus()); },
      [this, world = std::move(world)](Done answer) { answer(Vacate(world)); });
}

absl::Status Placement::Vacate(const std::string& world) {
  const MutexLock lock(ClaimMutexOf(world));
  return VacateClaimed(world);
}

absl::Status Placement::VacateClaimed(const std::string& world) {
  const auto is_absent = [&] {
    return !InTransit(world) && engine_.state()->worlds().IsSurelyAbsent(world);
  };
  if (!is_absent()) return absl::OkStatus();
  SLOTSTORE_ASSIGN_OR_RETURN(const auto placed, metadata_.ReadWorld(world));
  // It may have arrived from another group meanwhile.
  if (placed->group() != group_ || placed->vacant() || !is_absent()) return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(engine_.role().CheckPrimary());
  return CommitVacant(AsPrimary().IfModifiedAt(metadata_.WorldKey(world), placed.modified), world,
                      group_);
}

absl::StatusOr<bool> Placement::Claim(const std::string& world) {
  const std::string key = metadata_.WorldKey(world);
  if (CheckAllRecorded().ok()) {
    SLOTSTORE_RETURN_IF_ERROR(
        metadata_.etcd()
            .Commit(AsPrimary().IfCreatedAt(key, 0).Put(key, ClusterMetadata::PlacedIn(group_)))
            .status());
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const auto placed, metadata_.ReadWorld(world));
  return placed->group() == group_ && !placed->vacant();
}

absl::Status Placement::Adopt(bool discard) {
  std::vector<Txn> txns;
  for (std::vector<std::string> names = {""};;) {
    const std::vector<WorldInfo> worlds =
        engine_.state()->worlds().List(names.back(), Txn::kMostKeys);
    if (worlds.empty()) break;
    names.clear();
    for (const WorldInfo& world : worlds) names.push_back(world.name);
    SLOTSTORE_ASSIGN_OR_RETURN(const auto entries, metadata_.ReadWorlds(names));
    for (size_t i = 0; i < worlds.size(); ++i) {
      const std::string& name = names[i];
      const Stored<WorldEntry>& entry = entries[i];
      const bool taken = entry && !entry->vacant();
      if (taken && entry->group() == group_) continue;
      const bool untouched = name == kDefaultWorld && worlds[i].revision == 0;
      if (taken && !discard && !untouched) {
        return Error(Reason::kWorldExists, "world ", Quote(name),
                     " is in this data directory, and also in group ", entry->group(),
                     ". A drop sent to this server would go to that group; see \"Two worlds of one "
                     "name\" in docs/guides/cluster.md");
      }
      if (txns.empty() || txns.back().full()) txns.emplace_back();
      const std::string key = metadata_.WorldKey(name);
      txns.back().IfModifiedAt(key, entry.modified);
      taken
          ? txns.back().Put(metadata_.OrphanKey(group_, name), ClusterMetadata::Json(OrphanEntry()))
          : txns.back().Put(key, ClusterMetadata::PlacedIn(group_));
    }
  }
  for (const Txn& txn : txns) SLOTSTORE_RETURN_IF_ERROR(Applied(metadata_.etcd().Commit(txn)));
  return absl::OkStatus();
}

absl::Status Placement::ResolveMove(const std::string& world) {
  if (engine_.journal().stopping()) return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(engine_.role().CheckWritable());
  const uint64_t primary_epoch = engine_.journal().primary_epoch();
  const std::string key = metadata_.OrphanKey(group_, world);
  SLOTSTORE_ASSIGN_OR_RETURN(auto orphan, metadata_.ReadOrphan(group_, world));
  if (orphan->arriving()) {
    // After this the sender cannot commit.
    const auto abandoned =
        metadata_.etcd().Commit(AsPrimary()
                                    .IfModifiedAt(key, orphan.modified)
                                    .Put(key, ClusterMetadata::Json(OrphanEntry())));
    SLOTSTORE_RETURN_IF_ERROR(Applied(abandoned));
    orphan.modified = *abandoned;
  }
  if (orphan) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto placed, metadata_.ReadWorld(world));
    if (placed->group() != group_) SLOTSTORE_RETURN_IF_ERROR(DropCopy(world));
    SLOTSTORE_RETURN_IF_ERROR(Applied(
        metadata_.etcd().Commit(AsPrimary().IfModifiedAt(key, orphan.modified).Delete(key))));
  }
  if (const WorldPtr kept = engine_.state()->Find(world).world)
    kept->RunAndWait([&] { kept->leases.StartAfresh(); });
  const MutexLock lock(mutex_);
  // A later epoch may have fenced it for a reason of its own.
  if (primary_epoch != engine_.journal().primary_epoch()) return Moving(world);
  ++fences_lifted_;
  fenced_.erase(world);
  any_fenced_ = !fenced_.empty();
  return absl::OkStatus();
}

absl::Status Placement::DropCopy(const std::string& world) {
  absl::Status status;
  if (const WorldPtr copy = engine_.state()->Find(world).world) {
    const MutexLock lock(ClaimMutexOf(world));
    copy->RunAndWait([&] {
      status = engine_.role().CheckWritable();
      if (status.ok() && copy->dropped_at == 0)
        status = engine_.catalog().DropWorld(*copy, std::nullopt);
    });
  }
  SLOTSTORE_RETURN_IF_ERROR(status);
  return engine_.journal().AwaitCommit(engine_.journal().last());
}

// A write that had failed may have made an orphan key after all.
void Placement::FenceForgottenOrphans() {
  next_orphan_check_ = Clock::now() + kOrphanCheckInterval;
  std::map<std::string, int64_t> seen;
  for (const auto& [world, orphan] : metadata_.LastSeen(group_).orphans) {
    seen[world] = orphan.modified;
    if (orphans_seen_[world] == orphan.modified && engine_.state()->worlds().IsSurelyAbsent(world))
      Fence(world);
  }
  orphans_seen_ = std::move(seen);
}

void Placement::Reconcile() {
  if (engine_.role().CheckWritable().ok()) {
    if (Clock::now() >= next_orphan_check_) FenceForgottenOrphans();
    std::vector<std::unique_ptr<Transit>> left_over;
    {
      const MutexLock lock(mutex_);
      for (const std::string& world : fenced_) {
        if (held_.insert(world).second)
          left_over.push_back(std::make_unique<Transit>(*this, world));
      }
    }
    left_over.clear();
  }
  reconciler_.PostAt(Clock::now() + kReconcileInterval, [this] { Reconcile(); });
}

}  // namespace slotstore::internal
