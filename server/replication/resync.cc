#include "slotstore/server/replication/resync.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/hosting/saving.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {

absl::Status Resync::Store(const Record& record) {
  if (!writer_) {
    const auto apply = [this](const Record& stored) {
      return engine_.catalog().Restore(*state_, stored);
    };
    SLOTSTORE_ASSIGN_OR_RETURN(
        writer_, SnapshotWriter::Begin(*engine_.log_writer().data(), {.on_record = apply}));
  }
  if (record.has_world_created()) last_world_ = record.world_created();
  if (record.has_world_damaged()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const bool stored, StoreOwnCopy(record.world_id()));
    if (stored) return absl::OkStatus();
    SLOTSTORE_RETURN_IF_ERROR(RescueOwnCopy(record.world_id()));
  }
  return writer_->Add(record);
}

absl::StatusOr<bool> Resync::StoreOwnCopy(uint64_t world_id) {
  const WorldPtr own = engine_.state()->worlds().WithId(world_id).value_or(nullptr);
  if (!own) return false;
  Record record;
  std::unique_ptr<Snapshot> snapshot;
  own->RunAndWait([&] {
    // A former primary may have another revision under the same number.
    if (own->history_id() != last_world_.history_id() ||
        own->revision() != last_world_.revision() ||
        engine_.role().phase() != Role::Phase::kReplica || !own->Wake().ok())
      return;
    record = own->SnapshotRecord(engine_.runtime().UnixMs());
    snapshot = own->BeginSnapshot({.purpose = Snapshot::Purpose::kServer});
  });
  if (!snapshot) return false;
  writer_->AbandonWorld();
  SLOTSTORE_RETURN_IF_ERROR(writer_->Add(record));
  SLOTSTORE_RETURN_IF_ERROR(snapshot->ForEachPart([&](const v1::Change& part) {
    part.SerializeToString(record.mutable_world_part());
    return writer_->Add(record);
  }));
  return true;
}

absl::Status Resync::RescueOwnCopy(uint64_t world_id) {
  const WorldPtr own = engine_.state()->worlds().WithId(world_id).value_or(nullptr);
  if (!own) return absl::OkStatus();
  absl::StatusOr<SavePlan> plan;
  std::unique_ptr<Snapshot> snapshot;
  std::string name;
  own->RunAndWait([&] {
    if (!own->Wake().ok()) return;
    plan = PlanSave(own->instance(), own->name(), v1::SaveRequest(), engine_.runtime().UnixMs());
    snapshot = own->BeginSnapshot({.purpose = Snapshot::Purpose::kSavegame});
    name = Concat("rescued-", world_id, "-", own->revision(), ".save");
  });
  if (!snapshot) return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(plan.status());
  Directory& directory = engine_.log_writer().data()->directory();
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file, directory.Open(name, Directory::Mode::kCreateEmpty));
  SLOTSTORE_RETURN_IF_ERROR(
      WriteSavegame(v1::SaveRequest::FORMAT_BINARY, plan->header, *snapshot,
                    [&](std::string_view bytes) { return file->Append(bytes); }));
  SLOTSTORE_RETURN_IF_ERROR(file->Sync());
  Log(LogLevel::kError, "the primary cannot read world {}; this server's other copy is saved as {}",
      Quote(own->name()), directory.PathOf(name));
  return directory.Sync();
}

absl::Status Resync::Take(const Record& record) {
  SLOTSTORE_RETURN_IF_ERROR(engine_.log_writer().data() != nullptr
                                ? Store(record)
                                : state_->Apply(record, State::Source::kStored));
  if (!record.has_snapshot_end()) return absl::OkStatus();

  if (engine_.state()->HoldsData()) engine_.metrics().replica_full_resyncs.Increment();
  const uint64_t position = record.snapshot_end().position();
  SLOTSTORE_RETURN_IF_ERROR(engine_.transitions().InstallSnapshot(
      state_, position, writer_ ? &writer_->file() : nullptr));
  Log(LogLevel::kInfo, "took the primary's snapshot at record {}", position);
  return absl::OkStatus();
}

}  // namespace slotstore::internal
