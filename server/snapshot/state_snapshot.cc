#include "slotstore/server/snapshot/state_snapshot.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

// Small, since requests wait while a part of their world is read.
constexpr size_t kBytesPerCall = 64 * limits::kKiB;
constexpr size_t kWorldsPerListing = 512;
constexpr size_t kBytesPerEntry = 16;

Record& AddRecord(std::vector<RecordPtr>& records, uint64_t world_id = 0) {
  auto record = std::make_shared<Record>();
  record->set_world_id(world_id);
  records.push_back(record);
  return *record;
}

}  // namespace

StateSnapshot::StateSnapshot(Catalog& catalog, Journal& journal, Horizon horizon,
                             std::function<void()> wake, TakeStored take_stored)
    : catalog_(catalog),
      journal_(journal),
      horizon_(horizon),
      wake_(std::move(wake)),
      take_stored_(std::move(take_stored)) {
  catalog_.Transact([&](const Catalog::Transaction& transaction) {
    state_ = transaction.state();
    tail_position_ = journal_.failed() ? journal_.reached(Horizon::kStored) : journal_.last();
    cursor_ =
        std::make_unique<Cursor>(journal_, Cursor::Options{.horizon = horizon,
                                                           .from_position = tail_position_ + 1,
                                                           .snapshot_bytes = state_->memory_bytes(),
                                                           .wake = wake_});
    during_load_ = state_->loading();
    epoch_history_ = state_->epoch_history();
  });
  start_position_ = end_position_ = tail_position_;
}

absl::StatusOr<std::vector<RecordPtr>> StateSnapshot::Next() {
  if (during_load_)
    return Error(Reason::kUnavailable, "a snapshot cannot begin in the middle of a load");
  std::vector<RecordPtr> records;
  switch (stage_) {
    case Stage::kStart: {
      Record& start = AddRecord(records);
      start.set_unix_ms(catalog_.host().runtime.UnixMs());
      start.mutable_snapshot_start()->mutable_epochs()->Add(epoch_history_.epochs().begin(),
                                                            epoch_history_.epochs().end());
      stage_ = Stage::kWorlds;
      break;
    }
    case Stage::kWorlds:
      SLOTSTORE_RETURN_IF_ERROR(ReadWorlds(records));
      if (!records.empty()) break;
      if (!all_listed_) {
        wake_();
        break;
      }
      std::ranges::sort(world_ids_);
      if (!journal_.failed()) {
        // A receipt is added after its record is in the journal, and before a world shows its
        // change. So these cover all that the worlds hold, and nothing beyond the snapshot's end.
        catalog_.Transact([&](const Catalog::Transaction&) {
          receipts_end_ = state_->receipts().added();
          end_position_ = std::max(end_position_, journal_.last());
        });
      } else {
        // Some of them may be for writes that were taken back.
        return journal_.failure();
      }
      stage_ = Stage::kReceipts;
      [[fallthrough]];
    case Stage::kReceipts:
      *AddRecord(records).mutable_receipts() =
          state_->receipts().SaveSome(next_receipt_, receipts_end_);
      if (next_receipt_ >= receipts_end_) stage_ = Stage::kTail;
      break;
    case Stage::kTail:
      SLOTSTORE_RETURN_IF_ERROR(ReadTail(records));
      break;
    case Stage::kDone:
      break;
  }
  return records;
}

absl::Status StateSnapshot::ReadWorlds(std::vector<RecordPtr>& records) {
  for (size_t bytes = 0; bytes < kBytesPerCall && !all_listed_;) {
    absl::StatusOr<size_t> read = 0;
    if (snapshot_ || stored_) {
      read = ReadPart(records);
    } else if (!listed_.empty()) {
      read = BeginWorld(std::move(listed_.back()), records);
      listed_.pop_back();
    } else {
      listed_ = state_->worlds().List(last_listed_, kWorldsPerListing);
      all_listed_ = listed_.empty();
      if (!all_listed_) last_listed_ = listed_.back().name;
      std::ranges::reverse(listed_);
    }
    SLOTSTORE_RETURN_IF_ERROR(read.status());
    bytes += *read;
  }
  return absl::OkStatus();
}

absl::StatusOr<size_t> StateSnapshot::BeginWorld(WorldInfo info, std::vector<RecordPtr>& records) {
  // A world's id is the position of the record that created it, so the tail has this one.
  if (info.id > start_position_) return kBytesPerEntry;
  world_id_ = info.id;
  std::optional<WorldInfo> world = std::move(info);
  std::optional<Record> created;
  // Changes that were logged before the snapshot began may still be in a resident world's queue.
  while (world && world->resident) {
    const WorldPtr hosted = state_->worlds().Resident(world_id_);
    if (!hosted) {
      world = state_->worlds().Describe(world_id_);
      continue;
    }
    hosted->RunAndWait([&] {
      world = state_->worlds().Describe(world_id_);
      if (!world || !world->awake) return;
      created = hosted->SnapshotRecord(catalog_.host().runtime.UnixMs());
      snapshot_ = hosted->BeginSnapshot(
          {.purpose = Snapshot::Purpose::kServer, .part_bytes = kBytesPerCall});
    });
    break;
  }
  if (!world) return kBytesPerEntry;
  world_ids_.push_back(world_id_);
  if (world->position > start_position_) included_[world_id_] = world->position;

  if (take_stored_ && (world->location || world->damaged)) {
    SLOTSTORE_ASSIGN_OR_RETURN(const bool taken, take_stored_(*world));
    if (taken) {
      snapshot_.reset();
      return kBytesPerEntry;
    }
  }
  if (created) {
    AddRecord(records) = *std::move(created);
  } else {
    SLOTSTORE_RETURN_IF_ERROR(BeginSleepingWorld(*world, records));
  }
  return limits::kNameBytes;
}

absl::Status StateSnapshot::BeginSleepingWorld(const WorldInfo& info,
                                               std::vector<RecordPtr>& records) {
  absl::StatusOr<StoredWorldReader> reader = StoredWorldReader::Open(info.location, info.ToEntry());
  if (!reader.ok() && ReasonOf(reader.status()) != Reason::kDamagedFile) return reader.status();
  Record& record = AddRecord(records, info.id);
  if (reader.ok()) record = reader->created();
  WorldCreated& created = *record.mutable_world_created();
  created.set_name(info.name);
  created.set_revision(info.revision);
  created.set_history_id(info.history_id);
  created.set_memory_bytes(info.memory_bytes);
  created.set_next_expiry_unix_ms(info.ToEntry().next_expiry_unix_ms);
  created.set_asleep(true);
  if (reader.ok()) {
    stored_ = *std::move(reader);
  } else {
    NoteDamage(reader.status(), records);
  }
  return absl::OkStatus();
}

absl::StatusOr<size_t> StateSnapshot::ReadPart(std::vector<RecordPtr>& records) {
  if (snapshot_) {
    SLOTSTORE_ASSIGN_OR_RETURN(const v1::Change part, snapshot_->Next());
    part.SerializeToString(AddRecord(records, world_id_).mutable_world_part());
    if (snapshot_->done()) snapshot_.reset();
    return records.back()->world_part().size();
  }
  absl::StatusOr<std::optional<Record>> part = stored_->Next();
  if (part.ok() && part->has_value())
    return (AddRecord(records) = **std::move(part)).world_part().size();
  stored_.reset();
  if (!part.ok() && ReasonOf(part.status()) != Reason::kDamagedFile) return part.status();
  if (!part.ok()) NoteDamage(part.status(), records);
  return 0;
}

void StateSnapshot::NoteDamage(const absl::Status& damage, std::vector<RecordPtr>& records) {
  Log(LogLevel::kError, "a snapshot goes without the world with id {}: {}", world_id_,
      ErrorText(damage));
  state_->worlds().NoteDamaged(world_id_);
  AddRecord(records, world_id_).mutable_world_damaged();
}

bool StateSnapshot::Reflects(const Record& record) const {
  const uint64_t id = record.world_id();
  if (id == 0 || id > start_position_) return false;
  if (!std::ranges::binary_search(world_ids_, id)) return true;
  const auto included = included_.find(id);
  return included != included_.end() && record.position() <= included->second &&
         !record.has_world_dropped();
}

absl::Status StateSnapshot::ReadTail(std::vector<RecordPtr>& records) {
  if (journal_.failed() && end_position_ > journal_.reached(Horizon::kStored)) {
    return journal_.failure();
  }
  SLOTSTORE_ASSIGN_OR_RETURN(std::vector<Journal::Entry> tail, cursor_->Read(end_position_));
  for (Journal::Entry& entry : tail) {
    RecordPtr& record = entry.record;
    tail_position_ = record->position();
    if (record->has_epoch())
      return Error(Reason::kUnavailable, "a new epoch began during the snapshot");
    const bool reflected = Reflects(*record);
    if (reflected && record->has_load_end()) {
      // Its parts are in the snapshot all the same, and have to be let go of.
      AddRecord(records).mutable_load_end()->set_load_id(record->load_end().load_id());
    } else if (!reflected) {
      records.push_back(std::move(record));
    }
  }
  if (tail_position_ < end_position_) {
    if (!tail.empty()) wake_();
  } else if (journal_.reached(horizon_) < end_position_) {
    journal_.When(horizon_, end_position_, [wake = wake_](const absl::Status&) { wake(); });
  } else {
    AddRecord(records).mutable_snapshot_end()->set_position(end_position_);
    stage_ = Stage::kDone;
  }
  return absl::OkStatus();
}

}  // namespace slotstore::internal
