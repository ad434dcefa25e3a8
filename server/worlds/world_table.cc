#include "slotstore/server/worlds/world_table.h"

#include <xxhash.h>

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

// Few, so that no call waits long for the mutex.
constexpr size_t kResidentPerTurn = 64;
constexpr size_t kListedPerTurn = 512;

absl::Status CreatedTwice(std::string_view name) {
  return Error(Reason::kWorldExists, "world ", Quote(name), " is created twice");
}

}  // namespace

Ancestry AncestryAfter(const Epoch& epoch, Ancestry ancestry) {
  uint64_t& id = ancestry.history_id;
  // Derived rather than random, so that every replica arrives at the same one.
  if (epoch.lossy()) id = XXH3_64bits_withSeed(&id, sizeof(id), epoch.id()) | 1;
  return ancestry;
}

absl::Status WorldTable::Create(const Record& created, std::unique_ptr<World> content,
                                bool unconfirmed) {
  const auto world = std::make_shared<HostedWorld>(created, std::move(content), host_, totals_);
  if (world->name().size() > limits::kNameBytes) return CheckName("world", world->name());
  const MutexLock lock(mutex_);
  if (index_.Add(world->name(), world->id()) == nullptr) return CreatedTwice(world->name());
  AddResident(world);
  if (unconfirmed) NoteUnconfirmed({.position = created.position(), .world = world});
  return absl::OkStatus();
}

void WorldTable::Drop(const WorldPtr& world, uint64_t position, bool unconfirmed) {
  const MutexLock lock(mutex_);
  world->dropped_at = position;
  const WorldIndex::Entry* entry = index_.WithId(world->id());
  if (entry == nullptr) return;  // a failed log has just taken back its creation
  if (unconfirmed) NoteUnconfirmed({position, 0, world, entry->location, entry->revision});
  Erase(*world);
}

std::vector<WorldPtr> WorldTable::BeginEpoch(const Epoch& epoch, bool unconfirmed) {
  const MutexLock lock(mutex_);
  SyncWithJournal();
  if (unconfirmed) {
    NoteUnconfirmed({.position = epoch.first_position()});
    unstored_epochs_.push_back(epoch);
  } else {
    ApplyToEvicted(epoch);
  }
  std::vector<WorldPtr> worlds;
  worlds.reserve(resident_.size());
  for (const auto& [name, world] : resident_) worlds.push_back(world);
  return worlds;
}

void WorldTable::ApplyToEvicted(const Epoch& epoch) {
  epoch_position_ = epoch.first_position();
  if (epoch.lossy())
    index_.ChangeHistoryIds([&](uint64_t id) { return AncestryAfter(epoch, {id}).history_id; });
}

absl::Status WorldTable::AddStored(const StoredWorlds& list) {
  const MutexLock lock(mutex_);
  return StoredWorld::ForEachIn(list, [&](const StoredWorld& stored) -> absl::Status {
    mutex_.AssertHeld();
    WorldLocation location;
    if (stored.file != 0) {
      if (host_.files == nullptr)
        return Error(Reason::kInvalidRequest, "a snapshot refers to the files of another server");
      SLOTSTORE_ASSIGN_OR_RETURN(location,
                                 host_.files->Locate(stored.file, stored.offset, stored.length));
    }
    WorldIndex::Entry* entry = index_.Add(stored.name, stored.id);
    if (entry == nullptr) return CreatedTwice(stored.name);
    entry->location = std::move(location);
    entry->revision = stored.revision;
    index_.MarkEvicted(
        *entry, {.history_id = stored.history_id,
                 .memory_bytes = stored.memory_bytes,
                 .next_expiry_unix_ms =
                     stored.next_expiry_unix_ms != 0 ? stored.next_expiry_unix_ms : UINT64_MAX,
                 .damaged = stored.condition == StoredWorlds::CONDITION_DAMAGED});
    return absl::OkStatus();
  });
}

WorldTable::Lookup WorldTable::Find(std::string_view name) {
  const MutexLock lock(mutex_);
  SyncWithJournal();
  if (const auto found = resident_.find(name); found != resident_.end())
    return {found->second, catalog_position_};
  WorldIndex::Entry* entry = index_.Named(name);
  return {entry != nullptr ? MakeResident(*entry) : nullptr, catalog_position_};
}

absl::StatusOr<WorldPtr> WorldTable::WithId(uint64_t id) {
  const MutexLock lock(mutex_);
  if (const auto found = resident_by_id_.find(id); found != resident_by_id_.end())
    return found->second->shared_from_this();
  if (WorldIndex::Entry* entry = index_.WithId(id)) return MakeResident(*entry);
  return Error(Reason::kWorldNotFound, "there is no world with id ", id);
}

std::vector<WorldPtr> WorldTable::FindExpiring(uint64_t unix_ms, size_t limit) {
  std::vector<WorldPtr> worlds;
  const MutexLock lock(mutex_);
  for (WorldIndex::Entry* entry : index_.Expiring(unix_ms, limit))
    worlds.push_back(MakeResident(*entry));
  return worlds;
}

WorldPtr WorldTable::MakeResident(WorldIndex::Entry& entry) {
  // Nobody else has it yet, so it is as if this were one of its tasks.
  auto world = std::make_shared<HostedWorld>(EvictedInfoOf(entry), host_, totals_);
  for (const Epoch& epoch : unstored_epochs_)
    world->Replace(epoch.first_position(), nullptr, AncestryAfter(epoch, world->ancestry()));
  if (auto kept = kept_views_.extract(entry.id()))
    world->watchers.views().Resume(std::move(kept.mapped().views));
  index_.MarkResident(entry);
  AddResident(world);
  return world;
}

WorldInfo WorldTable::EvictedInfoOf(const WorldIndex::Entry& entry) const {
  const WorldIndex::Evicted evicted = entry.evicted();
  return {.name = std::string(entry.name()),
          .id = entry.id(),
          .revision = entry.revision,
          .history_id = evicted.history_id,
          .position = std::max(evicted.position, epoch_position_),
          .memory_bytes = evicted.memory_bytes,
          .next_expiry_unix_ms = evicted.next_expiry_unix_ms,
          .damaged = evicted.damaged,
          .location = entry.location};
}

WorldInfo WorldTable::InfoOf(const WorldIndex::Entry& entry) const {
  if (!entry.resident()) {
    WorldInfo info = EvictedInfoOf(entry);
    for (const Epoch& epoch : unstored_epochs_) {
      info.history_id = AncestryAfter(epoch, {info.history_id}).history_id;
      info.position = epoch.first_position();
    }
    return info;
  }
  const HostedWorld::Summary summary = resident_by_id_.at(entry.id())->summary();
  const bool stored = !summary.awake || entry.revision == summary.revision;
  return {.name = std::string(entry.name()),
          .id = entry.id(),
          .revision = summary.revision,
          .history_id = summary.history_id,
          .position = summary.position,
          .memory_bytes = summary.memory_bytes,
          .next_expiry_unix_ms = summary.next_expiry_unix_ms,
          .resident = true,
          .awake = summary.awake,
          .damaged = summary.damaged,
          .location = stored ? entry.location : WorldLocation()};
}

std::vector<WorldInfo> WorldTable::List(std::string_view after, size_t limit) {
  std::vector<WorldInfo> worlds;
  const MutexLock lock(mutex_);
  SyncWithJournal();
  for (const WorldIndex::Entry* entry : index_.After(after, limit))
    worlds.push_back(InfoOf(*entry));
  return worlds;
}

void WorldTable::ForEach(absl::FunctionRef<bool(WorldInfo&)> visit, std::string_view after) {
  for (std::string last(after);;) {
    std::vector<WorldInfo> worlds = List(last, kListedPerTurn);
    if (worlds.empty()) return;
    last = worlds.back().name;
    for (WorldInfo& world : worlds) {
      if (!visit(world)) return;
    }
  }
}

std::optional<WorldInfo> WorldTable::Describe(uint64_t id) {
  const MutexLock lock(mutex_);
  SyncWithJournal();
  const WorldIndex::Entry* entry = index_.WithId(id);
  return entry != nullptr ? std::optional(InfoOf(*entry)) : std::nullopt;
}

WorldPtr WorldTable::Resident(uint64_t id) const {
  const MutexLock lock(mutex_);
  const auto found = resident_by_id_.find(id);
  return found != resident_by_id_.end() ? found->second->shared_from_this() : nullptr;
}

void WorldTable::ForEachResident(absl::FunctionRef<void(const WorldPtr&)> visit) {
  for (std::string last;;) {
    std::vector<uint64_t> ids;
    {
      const MutexLock lock(mutex_);
      SyncWithJournal();
      auto each = resident_.upper_bound(last);
      for (; each != resident_.end() && ids.size() < kResidentPerTurn; ++each)
        ids.push_back(each->second->id());
      if (ids.empty()) return;
      last = std::prev(each)->first;
    }
    for (const uint64_t id : ids) {
      if (const WorldPtr world = Resident(id)) visit(world);
    }
  }
}

std::vector<WorldPtr> WorldTable::Timed() const {
  std::vector<WorldPtr> worlds;
  const MutexLock lock(mutex_);
  const MutexLock totals_lock(totals_->mutex);
  for (const auto& [id, holders] : totals_->timed_worlds) {
    if (const auto found = resident_by_id_.find(id); found != resident_by_id_.end())
      worlds.push_back(found->second->shared_from_this());
  }
  return worlds;
}

WorldTable::Committed WorldTable::committed() {
  const MutexLock lock(mutex_);
  SyncWithJournal();
  Committed committed{index_.size() - resident_.size()};
  const uint64_t first_uncommitted =
      unconfirmed_.empty() ? UINT64_MAX : unconfirmed_.front().position;
  const auto count = [&](const WorldPtr& world) {
    // A world's id is the position of the record that created it.
    if (world->id() >= first_uncommitted) return;
    ++committed.worlds;
    if (world->summary().awake) committed.awake.push_back(world);
  };
  for (const auto& [name, world] : resident_) count(world);
  for (const Unconfirmed& each : unconfirmed_) {
    if (each.world && each.world->dropped_at == each.position) count(each.world);
  }
  return committed;
}

bool WorldTable::IsSurelyAbsent(std::string_view name) {
  const MutexLock lock(mutex_);
  SyncWithJournal();
  // Until an epoch is committed, so may be none of the records before it.
  return index_.Named(name) == nullptr &&
         std::ranges::none_of(unconfirmed_, [&](const Unconfirmed& each) {
           return !each.world || each.world->name() == name;
         });
}

WorldTable::Counts WorldTable::counts() const {
  const auto read = [](const std::atomic<int64_t>& total) {
    return static_cast<size_t>(total.load());
  };
  const MutexLock lock(mutex_);
  return {index_.size(), resident_.size(), index_.size() - resident_.size() + read(totals_->asleep),
          index_.damaged() + read(totals_->damaged),
          index_.evicted_bytes() + read(totals_->asleep_bytes) + memory_bytes()};
}

void WorldTable::NoteStored(uint64_t id, uint64_t revision, WorldLocation location) {
  const MutexLock lock(mutex_);
  WorldIndex::Entry* entry = index_.WithId(id);
  if (entry == nullptr) return;
  // The world is behind its stored copy if a failed log has taken a revision back.
  const bool is_present =
      entry->resident() && resident_by_id_.at(id)->summary().revision == revision;
  if (revision < entry->revision && !is_present) return;
  entry->revision = revision;
  entry->location = std::move(location);
}

void WorldTable::NoteDamaged(uint64_t id) {
  const MutexLock lock(mutex_);
  WorldIndex::Entry* entry = index_.WithId(id);
  if (entry == nullptr || entry->resident()) return;
  WorldIndex::Evicted evicted = entry->evicted();
  evicted.damaged = true;
  index_.MarkResident(*entry);
  index_.MarkEvicted(*entry, evicted);
}

bool WorldTable::IsIdle(const WorldPtr& world) const {
  const HostedWorld::Summary summary = world->summary();
  return world.use_count() == 2 && world->dropped_at == 0 && summary.sessions == 0 &&
         !summary.transferring && !summary.has_waiting_reads &&
         summary.position <= host_.journal.reached(Horizon::kStored);
}

bool WorldTable::Evict(const WorldPtr& world, LiveViews::Suspended views) {
  const MutexLock lock(mutex_);
  SyncWithJournal();
  // While the mutex is held, nobody else can come to hold a world that nobody else holds. So the
  // count is read first, and the summary after that is final.
  if (!unstored_epochs_.empty() || world.use_count() != 2) return false;
  std::atomic_thread_fence(std::memory_order_acquire);
  if (!IsIdle(world)) return false;
  WorldIndex::Entry& entry = *index_.WithId(world->id());
  const WorldInfo info = InfoOf(entry);
  if (info.awake && !info.location) return false;
  entry.revision = info.revision;
  index_.MarkEvicted(entry, {info.history_id, info.position, info.memory_bytes,
                             info.next_expiry_unix_ms, info.damaged});
  if (!views.views.empty())
    kept_views_[world->id()] = {host_.runtime.Now() + LiveViews::kUnusedViewLife, std::move(views)};
  RemoveResident(*world);
  return true;
}

void WorldTable::ForgetOldViews() {
  const Time now = host_.runtime.Now();
  const MutexLock lock(mutex_);
  absl::erase_if(kept_views_, [&](const auto& each) { return each.second.until < now; });
}

void WorldTable::NoteUnconfirmed(Unconfirmed change) {
  change.catalog_position_before = std::exchange(catalog_position_, change.position);
  unconfirmed_.push_back(std::move(change));
}

void WorldTable::AddResident(const WorldPtr& world) {
  resident_[world->name()] = world;
  resident_by_id_[world->id()] = world.get();
  resident_count_ = resident_.size();
}

void WorldTable::RemoveResident(const HostedWorld& world) {
  resident_by_id_.erase(world.id());
  resident_.erase(world.name());
  resident_count_ = resident_.size();
}

void WorldTable::Erase(const HostedWorld& world) {
  index_.Remove(*index_.WithId(world.id()));
  RemoveResident(world);
}

void WorldTable::SyncWithJournal() {
  if (unconfirmed_.empty()) return;
  // In this order: once the journal has failed, what is stored no longer moves, and what is
  // committed has been stored.
  const bool failed = host_.journal.failed();
  const uint64_t committed = host_.journal.reached(Horizon::kCommitted);
  const uint64_t stored = host_.journal.reached(Horizon::kStored);
  for (; !unstored_epochs_.empty() && unstored_epochs_.front().first_position() <= stored;
       unstored_epochs_.pop_front())
    ApplyToEvicted(unstored_epochs_.front());
  for (; !unconfirmed_.empty() && unconfirmed_.front().position <= committed;
       unconfirmed_.pop_front()) {
    // Freeing a large world takes long, and the caller may be another world's.
    if (WorldPtr& world = unconfirmed_.front().world; world && world->dropped_at != 0)
      host_.runtime.workers().Post([dropped = std::move(world)] {});
  }
  if (failed) unstored_epochs_.clear();
  for (; failed && !unconfirmed_.empty() && unconfirmed_.back().position > stored;
       unconfirmed_.pop_back()) {
    Unconfirmed& lost = unconfirmed_.back();
    const WorldPtr& world = lost.world;
    catalog_position_ = lost.catalog_position_before;
    if (!world) continue;
    if (world->dropped_at.exchange(0) == lost.position) {
      WorldIndex::Entry& entry = *index_.Add(world->name(), world->id());
      entry.location = std::move(lost.location);
      entry.revision = lost.stored_revision;
      AddResident(world);
    } else {
      Erase(*world);
      // Nothing will ever wake the reads that wait in it, so they look for their world again.
      world->dropped_at = lost.position;
      world->Post([hosted = world.get()] { hosted->WakeReaders(Time::max()); });
    }
  }
}

}  // namespace slotstore::internal
