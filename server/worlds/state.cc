#include "slotstore/server/worlds/state.h"

#include <xxhash.h>

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

constexpr size_t kFormerHistories = 1000;

}  // namespace

Ancestry AncestryAfter(const Epoch& epoch, Ancestry ancestry) {
  uint64_t& id = ancestry.history_id;
  // Derived rather than random, so that every replica arrives at the same one.
  if (epoch.lossy()) id = XXH3_64bits_withSeed(&id, sizeof(id), epoch.id()) | 1;
  return ancestry;
}

absl::Status WorldNotFound(std::string_view name) {
  return Error(Reason::kWorldNotFound, "there is no world named ", Quote(name));
}

absl::Status WorldExists(std::string_view name) {
  return Error(Reason::kWorldExists, "there is already a world named ", Quote(name));
}

absl::Status State::Apply(const Record& record, Source source) {
  return InTurnOf(record, [&](HostedWorld* hosted) { return ApplyInTurn(record, hosted, source); });
}

absl::Status State::InTurnOf(const Record& record,
                             absl::FunctionRef<absl::Status(HostedWorld*)> apply) {
  if (!record.has_change() && !record.has_world_part() && !record.load_end().applied())
    return apply(nullptr);
  SLOTSTORE_ASSIGN_OR_RETURN(const WorldPtr hosted, WorldWithId(record.world_id()));
  absl::Status status;
  hosted->RunAndWait([&] { status = apply(hosted.get()); });
  return status;
}

void State::AwaitWorlds() {
  for (const WorldPtr& world : Worlds()) world->RunAndWait([] {});
}

void State::WakeAllReaders() {
  for (const WorldPtr& world : Worlds())
    world->RunAndWait([&] { world->WakeReaders(Time::max()); });
}

absl::Status State::ApplyInTurn(const Record& record, HostedWorld* hosted, Source source) {
  switch (record.kind_case()) {
    case Record::kChange:
    case Record::kWorldPart:
      SLOTSTORE_RETURN_IF_ERROR(ApplyChange(*hosted, record, source));
      break;
    case Record::kWorldCreated:
    case Record::kWorldDropped:
    case Record::kEpoch:
      SLOTSTORE_RETURN_IF_ERROR(ApplyToCatalog(record, source));
      if (record.has_epoch()) ApplyEpoch(record.epoch(), source);
      break;
    case Record::kLoadPart:
      SLOTSTORE_RETURN_IF_ERROR(
          ApplyContent(record.load_part().content(), loads_[record.load_part().load_id()]));
      break;
    case Record::kLoadEnd:
      SLOTSTORE_RETURN_IF_ERROR(ApplyLoadEnd(record, hosted, source));
      break;
    case Record::kSnapshotStart: {
      const MutexLock lock(mutex_);
      for (const Epoch& epoch : record.snapshot_start().epochs()) epoch_history_.Add(epoch);
      break;
    }
    case Record::kReceipts:
      return receipts_.Restore(record.receipts());
    case Record::kSnapshotEnd:
    case Record::kHistoryPart:
      break;
    case Record::KIND_NOT_SET:
      return Error(Reason::kUnsupportedVersion, "a record comes from a newer release");
  }
  if (record.has_receipt()) receipts_.Restore(record.receipt());
  return absl::OkStatus();
}

absl::Status State::ApplyChange(HostedWorld& hosted, const Record& record, Source source,
                                std::shared_ptr<const Overwritten>* overwritten) {
  v1::Change change;
  if (!change.ParseFromString(record.has_change() ? record.change() : record.world_part())) {
    return Error(Reason::kInvalidRequest, "a change cannot be decoded");
  }
  World& world = hosted.world();
  if (change.revision() != world.revision() + (record.has_change() ? 1 : 0)) {
    return Error(Reason::kRevisionMismatch, "world ", Quote(hosted.name()), " is at revision ",
                 world.revision(), ", but the record has revision ", change.revision());
  }
  std::optional<Undo> undo;
  if (source == Source::kUnconfirmed) undo.emplace();
  SLOTSTORE_RETURN_IF_ERROR(world.Apply(change, undo ? &*undo : nullptr));
  if (undo && overwritten != nullptr)
    *overwritten = hosted.watchers.Note(world, change, *undo, record.had_events());
  if (record.has_change()) hosted.revision_unix_ms = record.unix_ms();
  // A position of 0 is within every horizon.
  hosted.Advance(source == Source::kStored ? 0 : record.position(), std::move(undo));
  return absl::OkStatus();
}

absl::Status State::ApplyToCatalog(const Record& record, Source source,
                                   std::unique_ptr<World> content) {
  WorldPtr world;
  if (record.has_world_dropped()) {
    SLOTSTORE_ASSIGN_OR_RETURN(world, WorldWithId(record.world_id()));
    NoteFormerHistory(world->summary().history_id);
  } else if (record.has_world_created()) {
    if (const uint64_t load_id = record.world_created().load_id(); load_id != 0 && !content) {
      const auto load = loads_.extract(load_id);
      if (!load) return Error(Reason::kInvalidRequest, "a world arrives without its content");
      content = std::move(load.mapped());
    }
    world = std::make_shared<HostedWorld>(record, std::move(content), host_, totals_);
  }
  const MutexLock lock(mutex_);
  if (record.has_world_dropped()) {
    world->dropped_at = record.position();
    Erase(*world);
  } else if (world) {
    if (by_name_.contains(world->name()) || by_id_.contains(world->id())) {
      return Error(Reason::kWorldExists, "world ", Quote(world->name()), " is created twice");
    }
    Insert(world);
  }
  if (source == Source::kUnconfirmed) {
    unconfirmed_.push_back({record.position(), catalog_position_, world});
    catalog_position_ = record.position();
  }
  if (record.has_epoch()) epoch_history_.Add(record.epoch());
  return absl::OkStatus();
}

absl::Status ApplyContent(const std::string& part, std::unique_ptr<World>& world) {
  v1::Change content;
  if (!content.ParseFromString(part))
    return Error(Reason::kInvalidRequest, "a load's part cannot be decoded");
  if (!world) world = std::make_unique<World>(content.revision());
  return world->Apply(content, nullptr);
}

absl::Status State::ApplyLoadEnd(const Record& record, HostedWorld* hosted, Source source) {
  const auto load = loads_.extract(record.load_end().load_id());
  if (!record.load_end().applied()) return absl::OkStatus();
  if (!load) return Error(Reason::kInvalidRequest, "a load ends that never began");
  if (record.load_end().history_id() != hosted->history_id())
    NoteFormerHistory(hosted->history_id());
  return ApplyLoad(*hosted, record, std::move(load.mapped()), source);
}

absl::Status State::ApplyLoad(HostedWorld& hosted, const Record& record,
                              std::unique_ptr<World> content, Source source) {
  const Ancestry ancestry = ReadAncestry(record.load_end());
  SLOTSTORE_RETURN_IF_ERROR(hosted.instance().FitSuccessor(*content, record.revision(), ancestry,
                                                           record.load_end().takes_rules()));
  hosted.revision_unix_ms = record.unix_ms();
  hosted.Replace(source == Source::kStored ? 0 : record.position(), std::move(content), ancestry);
  return absl::OkStatus();
}

// Every world waits for the epoch's record, lossy or not: what a restarted primary finds in its log
// may never have reached its synchronous replica.
void State::ApplyEpoch(const Epoch& epoch, Source source) {
  loads_.clear();
  const auto begun = std::make_shared<const Epoch>(epoch);
  for (const WorldPtr& world : Worlds()) {
    auto enter = [this, hosted = world.get(), begun] {
      if (begun->lossy()) NoteFormerHistory(hosted->history_id());
      hosted->Replace(begun->first_position(), nullptr, AncestryAfter(*begun, hosted->ancestry()));
      hosted->leases.StartAfresh();
    };
    source == Source::kStored ? world->RunAndWait(enter) : world->Post(enter);
  }
}

void State::NoteFormerHistory(uint64_t history_id) {
  const MutexLock lock(mutex_);
  former_histories_.push_back(history_id);
  if (former_histories_.size() > kFormerHistories) former_histories_.pop_front();
}

void State::InheritFormerHistories(State& older) {
  MutexLock lock(older.mutex_);
  const std::deque<uint64_t> inherited = older.former_histories_;
  lock.Unlock();
  for (const uint64_t history_id : inherited) NoteFormerHistory(history_id);
  for (const WorldPtr& world : older.Worlds()) {
    const WorldPtr successor = Find(world->name()).world;
    const uint64_t history_id = world->summary().history_id;
    if (!successor || successor->summary().history_id != history_id) NoteFormerHistory(history_id);
  }
}

bool State::IsFormerHistory(uint64_t history_id) const {
  const MutexLock lock(mutex_);
  return std::count(former_histories_.begin(), former_histories_.end(), history_id) > 0;
}

State::Lookup State::Find(std::string_view name) {
  const MutexLock lock(mutex_);
  SyncWithJournal();
  const auto found = by_name_.find(name);
  return {found == by_name_.end() ? nullptr : found->second, catalog_position_};
}

std::vector<WorldPtr> State::Worlds(std::string_view after, size_t limit) {
  std::vector<WorldPtr> worlds;
  const MutexLock lock(mutex_);
  SyncWithJournal();
  for (auto each = by_name_.upper_bound(after); each != by_name_.end() && worlds.size() < limit;
       ++each) {
    worlds.push_back(each->second);
  }
  return worlds;
}

std::vector<WorldPtr> State::CommittedWorlds() {
  std::vector<WorldPtr> worlds;
  const MutexLock lock(mutex_);
  SyncWithJournal();
  const uint64_t first_uncommitted =
      unconfirmed_.empty() ? UINT64_MAX : unconfirmed_.front().position;
  // A world's id is the position of the record that created it.
  for (const auto& [name, world] : by_name_) {
    if (world->id() < first_uncommitted) worlds.push_back(world);
  }
  for (const Unconfirmed& each : unconfirmed_) {
    if (each.world && each.world->dropped_at == each.position &&
        each.world->id() < first_uncommitted)
      worlds.push_back(each.world);
  }
  return worlds;
}

std::vector<WorldPtr> State::TimedWorlds() const {
  std::vector<WorldPtr> worlds;
  const MutexLock lock(mutex_);
  const MutexLock totals_lock(totals_->mutex);
  for (const uint64_t id : totals_->timed_worlds) {
    if (const auto found = by_id_.find(id); found != by_id_.end()) worlds.push_back(found->second);
  }
  return worlds;
}

size_t State::world_count() const {
  const MutexLock lock(mutex_);
  return by_name_.size();
}

bool State::HoldsData() {
  for (const WorldPtr& world : Worlds("", 2)) {
    if (world->name() != kDefaultWorld || world->summary().revision > 0) return true;
  }
  return false;
}

EpochHistory State::epoch_history() const {
  const MutexLock lock(mutex_);
  return epoch_history_;
}

absl::StatusOr<WorldPtr> State::WorldWithId(uint64_t id) const {
  const MutexLock lock(mutex_);
  const auto found = by_id_.find(id);
  if (found == by_id_.end()) return Error(Reason::kWorldNotFound, "there is no world with id ", id);
  return found->second;
}

void State::Insert(const WorldPtr& world) {
  by_name_[world->name()] = world;
  by_id_[world->id()] = world;
}

void State::Erase(const HostedWorld& world) {
  by_name_.erase(world.name());
  by_id_.erase(world.id());
}

void State::SyncWithJournal() {
  if (unconfirmed_.empty()) return;
  const bool failed = host_.journal.failed();
  const uint64_t stored = host_.journal.reached(Horizon::kStored);
  const uint64_t committed = host_.journal.reached(Horizon::kCommitted);
  for (; !unconfirmed_.empty() && unconfirmed_.front().position <= committed;
       unconfirmed_.pop_front()) {
    // Freeing a large world takes long, and the caller may be another world's.
    if (WorldPtr& world = unconfirmed_.front().world; world && world->dropped_at != 0)
      host_.runtime.workers().Post([dropped = std::move(world)] {});
  }
  for (; failed && !unconfirmed_.empty() && unconfirmed_.back().position > stored;
       unconfirmed_.pop_back()) {
    const auto& [position, catalog_position_before, world] = unconfirmed_.back();
    catalog_position_ = catalog_position_before;
    if (!world) continue;
    if (world->dropped_at.exchange(0) == position) {
      Insert(world);
    } else {
      Erase(*world);
      // Nothing will ever wake the reads that wait in it, so they look for their world again.
      world->dropped_at = position;
      world->Post([hosted = world.get()] { hosted->WakeReaders(Time::max()); });
    }
  }
}

}  // namespace slotstore::internal
