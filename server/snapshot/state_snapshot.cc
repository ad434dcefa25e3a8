#include "slotstore/server/snapshot/state_snapshot.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

// Small, since requests wait while a part of their world is read.
constexpr size_t kBytesPerCall = 64 * limits::kKiB;

Record& AddRecord(std::vector<RecordPtr>& records, uint64_t world_id = 0) {
  auto record = std::make_shared<Record>();
  record->set_world_id(world_id);
  records.push_back(record);
  return *record;
}

}  // namespace

StateSnapshot::StateSnapshot(Catalog& catalog, Journal& journal, Horizon horizon,
                             std::function<void()> wake)
    : catalog_(catalog), journal_(journal), horizon_(horizon), wake_(std::move(wake)) {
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
    worlds_ = state_->Worlds();
  });
  std::reverse(worlds_.begin(), worlds_.end());
  end_position_ = tail_position_;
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
  for (size_t bytes = 0; bytes < kBytesPerCall && !worlds_.empty();) {
    HostedWorld& hosted = *worlds_.back();
    if (!snapshot_) {
      hosted.RunAndWait([&] {
        snapshot_ = hosted.BeginSnapshot(
            {.purpose = Snapshot::Purpose::kServer, .part_bytes = kBytesPerCall});
        included_[hosted.id()] = hosted.position();
        Record& record = AddRecord(records, hosted.id());
        record.set_unix_ms(catalog_.host().runtime.UnixMs());
        WorldCreated& created = *record.mutable_world_created();
        created.set_revision_unix_ms(hosted.revision_unix_ms);
        if (hosted.moved_history().move_id() != 0)
          *created.mutable_moved_history() = hosted.moved_history();
        created.set_name(hosted.name());
        WriteAncestry(hosted.ancestry(), created);
        created.set_revision(snapshot_->revision());
        created.set_pool_ids_stable_since(hosted.world().pool_ids_stable_since());
      });
    }
    SLOTSTORE_ASSIGN_OR_RETURN(const v1::Change part, snapshot_->Next());
    Record& record = AddRecord(records, hosted.id());
    part.SerializeToString(record.mutable_world_part());
    bytes += record.world_part().size() + limits::kNameBytes;
    if (snapshot_->done()) {
      snapshot_.reset();
      worlds_.pop_back();
    }
  }
  return absl::OkStatus();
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
    const bool reflected = record->position() <= included_[record->world_id()];
    if (reflected && record->has_load_end()) {
      // Its parts are in the snapshot all the same, and have to be let go of.
      AddRecord(records).mutable_load_end()->set_load_id(record->load_end().load_id());
    } else if (!reflected || !record->has_change()) {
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
