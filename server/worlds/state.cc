#include "slotstore/server/worlds/state.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

constexpr size_t kFormerHistories = 1000;

// Wakes the world for a record. False if it is damaged, and so has skipped the record.
absl::StatusOr<bool> WakeFor(HostedWorld& hosted, const Record& record, State::Source source) {
  // A damaged one is tried too, since its file may have been mended. Once it has skipped a change,
  // that fails at its first record.
  absl::Status status = hosted.Wake();
  if (hosted.awake()) return true;
  if (!hosted.summary().damaged) return status;
  hosted.Skip(record, source == State::Source::kStored ? 0 : record.position());
  return false;
}

}  // namespace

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
  SLOTSTORE_ASSIGN_OR_RETURN(const WorldPtr hosted, worlds_.WithId(record.world_id()));
  absl::Status status;
  hosted->RunAndWait([&] { status = apply(hosted.get()); });
  return status;
}

void State::AwaitWorlds() {
  worlds_.ForEachResident([](const WorldPtr& world) { world->RunAndWait([] {}); });
}

void State::WakeAllReaders() {
  worlds_.ForEachResident(
      [](const WorldPtr& world) { world->RunAndWait([&] { world->WakeReaders(Time::max()); }); });
}

absl::Status State::ApplyInTurn(const Record& record, HostedWorld* hosted, Source source) {
  switch (record.kind_case()) {
    case Record::kChange:
    case Record::kWorldPart:
      SLOTSTORE_RETURN_IF_ERROR(ApplyChange(*hosted, record, source));
      break;
    case Record::kWorldCreated:
      SLOTSTORE_RETURN_IF_ERROR(ApplyCreation(record, source));
      break;
    case Record::kWorldDropped:
      SLOTSTORE_RETURN_IF_ERROR(ApplyDrop(record, source));
      break;
    case Record::kEpoch:
      ApplyEpoch(record.epoch(), source);
      break;
    case Record::kStoredWorlds:
      return worlds_.AddStored(record.stored_worlds());
    case Record::kWorldDamaged:
      return ApplyDamage(record);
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
  SLOTSTORE_ASSIGN_OR_RETURN(const bool awake, WakeFor(hosted, record, source));
  if (!awake) return absl::OkStatus();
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

absl::Status State::ApplyCreation(const Record& record, Source source,
                                  std::unique_ptr<World> content) {
  if (const uint64_t load_id = record.world_created().load_id(); load_id != 0 && !content) {
    const auto load = loads_.extract(load_id);
    if (!load) return Error(Reason::kInvalidRequest, "a world arrives without its content");
    content = std::move(load.mapped());
  }
  return worlds_.Create(record, std::move(content), source == Source::kUnconfirmed);
}

absl::Status State::ApplyDrop(const Record& record, Source source) {
  SLOTSTORE_ASSIGN_OR_RETURN(const WorldPtr world, worlds_.WithId(record.world_id()));
  NoteFormerHistory(world->summary().history_id);
  worlds_.Drop(world, record.position(), source == Source::kUnconfirmed);
  return absl::OkStatus();
}

// Only a replica without a data directory gets here. It lets go of the parts that it has.
absl::Status State::ApplyDamage(const Record& record) {
  SLOTSTORE_ASSIGN_OR_RETURN(const WorldPtr partial, worlds_.WithId(record.world_id()));
  const HostedWorld::Summary summary = partial->summary();
  worlds_.Drop(partial, partial->id(), /*unconfirmed=*/false);
  StoredWorlds list;
  StoredWorld{.name = partial->name(),
              .id = partial->id(),
              .revision = summary.revision,
              .history_id = summary.history_id,
              .condition = StoredWorlds::CONDITION_DAMAGED}
      .AppendTo(list);
  return worlds_.AddStored(list);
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
  SLOTSTORE_ASSIGN_OR_RETURN(const bool awake, WakeFor(hosted, record, source));
  if (!awake) return absl::OkStatus();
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
  {
    const MutexLock lock(mutex_);
    epoch_history_.Add(epoch);
  }
  for (const WorldInfo& world : worlds_.List("", epoch.lossy() ? kFormerHistories : 0)) {
    if (!world.resident) NoteFormerHistory(world.history_id);
  }
  for (const WorldPtr& world : worlds_.BeginEpoch(epoch, source == Source::kUnconfirmed)) {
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

void State::Succeed(State& older) {
  std::vector<uint64_t> damaged;
  worlds_.ForEach([&, count = worlds_.counts().damaged](const WorldInfo& world) {
    if (world.damaged) damaged.push_back(world.id);
    return damaged.size() < count;
  });
  inherited_damage_ = std::move(damaged);
  MutexLock lock(older.mutex_);
  const std::deque<uint64_t> inherited = older.former_histories_;
  lock.Unlock();
  for (const uint64_t history_id : inherited) NoteFormerHistory(history_id);
  older.worlds_.ForEach([&](const WorldInfo& world) {
    const std::optional<WorldInfo> successor = worlds_.Describe(world.id);
    if (!successor || successor->history_id != world.history_id)
      NoteFormerHistory(world.history_id);
    return true;
  });
}

bool State::HasOwnDamage() {
  const size_t damaged = worlds_.counts().damaged;
  const auto still_damaged = [&](uint64_t id) {
    const std::optional<WorldInfo> world = worlds_.Describe(id);
    return world && world->damaged;
  };
  if (damaged <= static_cast<size_t>(std::ranges::count_if(inherited_damage_, still_damaged)))
    return false;
  // The count may include a world that has just been dropped.
  bool found = false;
  worlds_.ForEach([&](const WorldInfo& world) {
    found = world.damaged && std::ranges::count(inherited_damage_, world.id) == 0;
    return !found;
  });
  return found;
}

bool State::IsFormerHistory(uint64_t history_id) const {
  const MutexLock lock(mutex_);
  return std::count(former_histories_.begin(), former_histories_.end(), history_id) > 0;
}

bool State::HoldsData() {
  return std::ranges::any_of(worlds_.List("", 2), [](const WorldInfo& world) {
    return world.name != kDefaultWorld || world.revision > 0;
  });
}

EpochHistory State::epoch_history() const {
  const MutexLock lock(mutex_);
  return epoch_history_;
}

}  // namespace slotstore::internal
