#include "slotstore/server/cluster/placement.h"

#include <vector>

#include <spdlog/spdlog.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

constexpr auto kReconcileInterval = std::chrono::milliseconds(200);
constexpr auto kLongestQueueing = std::chrono::seconds(2);
constexpr auto kPlacingViewAge = std::chrono::milliseconds(100);

absl::Status Moving(std::string_view world) {
  return Error(Reason::kUnavailable, "world ", Quote(world), " is moving between groups");
}

}  // namespace

Placement::Transit::~Transit() {
  if (placement_.InTransit(world_))
    placement_.ResolveMove(world_).IgnoreError();  // Reconcile tries again
  const MutexLock lock(placement_.mutex_);
  placement_.held_.erase(world_);
}

Placement::Placement(Engine& engine, ClusterMetadata& metadata,
                     std::chrono::milliseconds sweep_interval)
    : engine_(engine),
      metadata_(metadata),
      group_(engine.options().group),
      sweep_interval_(sweep_interval) {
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
  if (placed && placed->group() != group_) return ReferTo(placed->group());
  if (!placed) SLOTSTORE_RETURN_IF_ERROR(CheckAllRecorded());
  // A move may have ended since etcd answered.
  if (InTransit(world) || lifted != fences_lifted_) return Moving(world);
  return engine_.role().CheckPrimary();
}

// Otherwise a name without a key may be in use all the same.
absl::Status Placement::CheckAllRecorded() {
  SLOTSTORE_ASSIGN_OR_RETURN(const GroupViews views, metadata_.ReadGroups(kPlacingViewAge));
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
  const std::string& address = view.leader->address();
  return WithDetail(
      Error(Reason::kNotPrimary, "that is for group ", group, ", whose primary is ", address),
      kPrimaryDetail, address);
}

void Placement::Place(std::string world, Done done) {
  Ask(std::move(done), [this, world = std::move(world)](Done answer) {
    const MutexLock lock(claims_mutex_);
    answer(Assign(world));
  });
}

absl::Status Placement::Assign(const std::string& world) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto placed, metadata_.ReadWorld(world));
  if (placed && placed->group() != group_) return ReferTo(placed->group());
  if (InTransit(world)) return Moving(world);
  if (!placed) SLOTSTORE_RETURN_IF_ERROR(CheckAllRecorded());
  SLOTSTORE_ASSIGN_OR_RETURN(const std::string group, placed ? group_ : ChooseGroup());
  // Writing the key anew also defeats a sweep's delete that is still under way.
  const std::string key = metadata_.WorldKey(world);
  Txn txn =
      AsPrimary().IfModifiedAt(key, placed.modified).Put(key, ClusterMetadata::PlacedIn(group));
  if (!placed) txn.IfCreatedAt(metadata_.OrphanKey(group, world), 0);
  SLOTSTORE_RETURN_IF_ERROR(Applied(metadata_.etcd().Commit(txn)));
  return group == group_ ? absl::OkStatus() : ReferTo(group);
}

// The one with the fewest worlds, of those that can take writes.
absl::StatusOr<std::string> Placement::ChooseGroup() {
  SLOTSTORE_ASSIGN_OR_RETURN(const GroupViews views, metadata_.ReadGroups(kPlacingViewAge));
  std::string best = group_;
  uint64_t fewest = UINT64_MAX;
  const MutexLock lock(mutex_);
  for (const auto& [name, view] : views) {
    const MemberEntry* primary = view.primary();
    if (primary == nullptr ||
        !(primary->goes_on_alone() || view.members.contains(view.holders->standby().id())))
      continue;
    auto& [reported, since] = placed_[name];
    since -= std::min(since, primary->worlds() < reported ? since : primary->worlds() - reported);
    reported = primary->worlds();
    if (reported + since >= fewest) continue;
    fewest = reported + since;
    best = name;
  }
  ++placed_[best].second;
  return best;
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
  return placed->group() == group_;
}

absl::Status Placement::Adopt(bool discard) {
  SLOTSTORE_ASSIGN_OR_RETURN(auto placed, metadata_.ReadWorlds());
  std::vector<Txn> txns;
  for (const WorldInfo& world : engine_.state()->worlds().List("", SIZE_MAX)) {
    const Stored<WorldEntry>& entry = placed[world.name];
    if (entry && entry->group() == group_) continue;
    const bool untouched = world.name == kDefaultWorld && world.revision == 0;
    if (entry && !discard && !untouched) {
      return Error(Reason::kWorldExists, "world ", Quote(world.name),
                   " is in this data directory, and also in group ", entry->group(),
                   ". A drop sent to this server would go to that group; see \"Two worlds of one "
                   "name\" in docs/guides/cluster.md");
    }
    if (txns.empty() || txns.back().full()) txns.emplace_back();
    const std::string key = metadata_.WorldKey(world.name);
    txns.back().IfModifiedAt(key, entry.modified);
    entry ? txns.back().Put(metadata_.OrphanKey(group_, world.name),
                            ClusterMetadata::Json(OrphanEntry()))
          : txns.back().Put(key, ClusterMetadata::PlacedIn(group_));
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
    const MutexLock lock(claims_mutex_);
    copy->RunAndWait([&] {
      status = engine_.role().CheckWritable();
      if (status.ok() && copy->dropped_at == 0)
        status = engine_.catalog().DropWorld(*copy, std::nullopt);
    });
  }
  SLOTSTORE_RETURN_IF_ERROR(status);
  return engine_.journal().AwaitCommit(engine_.journal().last());
}

// A dropped world's key stays for a while, so that a retry of the drop finds its receipt.
absl::Status Placement::Sweep() {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto placed, metadata_.ReadWorlds());
  std::map<std::string, int64_t> unused;
  for (const auto& [world, entry] : placed) {
    if (entry->group() != group_) continue;
    const MutexLock lock(claims_mutex_);
    const WorldTable::Lookup lookup = engine_.state()->Find(world);
    if (lookup.world || lookup.catalog_position > engine_.journal().reached(Horizon::kCommitted))
      continue;
    if (unused_keys_[world] != entry.modified) {
      unused[world] = entry.modified;
      continue;
    }
    const std::string key = metadata_.WorldKey(world);
    SLOTSTORE_RETURN_IF_ERROR(engine_.role().CheckPrimary());
    SLOTSTORE_RETURN_IF_ERROR(metadata_.etcd()
                                  .Commit(AsPrimary().IfModifiedAt(key, entry.modified).Delete(key))
                                  .status());
  }
  unused_keys_ = std::move(unused);
  // A write that had failed may have made an orphan key after all.
  SLOTSTORE_ASSIGN_OR_RETURN(const GroupView view, metadata_.ReadGroup(group_));
  for (const auto& [world, orphan] : view.orphans) {
    if (!engine_.state()->Find(world).world) Fence(world);
  }
  return absl::OkStatus();
}

void Placement::Reconcile() {
  if (engine_.role().CheckWritable().ok()) {
    std::vector<std::unique_ptr<Transit>> left_over;
    {
      const MutexLock lock(mutex_);
      for (const std::string& world : fenced_) {
        if (held_.insert(world).second)
          left_over.push_back(std::make_unique<Transit>(*this, world));
      }
    }
    left_over.clear();
    if (Clock::now() >= next_sweep_ && Sweep().ok()) next_sweep_ = Clock::now() + sweep_interval_;
  }
  reconciler_.PostAt(Clock::now() + kReconcileInterval, [this] { Reconcile(); });
}

}  // namespace slotstore::internal
