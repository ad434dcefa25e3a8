#include "slotstore/server/storage/snapshot_writer.h"

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

constexpr int kWorldsPerList = 2048;

}  // namespace

absl::StatusOr<std::unique_ptr<SnapshotWriter>> SnapshotWriter::Begin(DataDirectory& data,
                                                                      Listener listener) {
  SLOTSTORE_ASSIGN_OR_RETURN(std::unique_ptr<PendingFile> file, data.BeginFile());
  return std::unique_ptr<SnapshotWriter>(
      new SnapshotWriter(data.world_files(), std::move(file), std::move(listener)));
}

absl::Status SnapshotWriter::Add(const Record& record, bool unchanged) {
  const bool of_world = record.has_world_part() || record.has_world_damaged();
  if (record.has_stored_worlds() ||
      (of_world && (!created_ || created_->world_id() != record.world_id())))
    return Error(Reason::kInvalidRequest, "a record has no place in the snapshot");
  if (record.has_world_part()) return writer_->Add(record);
  SLOTSTORE_RETURN_IF_ERROR(EndWorld(record.has_world_damaged()));
  if (record.has_world_damaged()) return absl::OkStatus();
  // One that has a position is a record of the log, which came while the snapshot was being taken.
  if (record.has_world_created() && record.position() == 0) {
    created_ = record;
    writer_ = unchanged || record.world_created().asleep() ? &unchanged_ : &changed_;
    return writer_->Begin(record);
  }
  SLOTSTORE_RETURN_IF_ERROR(WriteList());
  return Write(record);
}

absl::Status SnapshotWriter::EndWorld(bool damaged) {
  if (!created_) return absl::OkStatus();
  const Record record = *std::exchange(created_, std::nullopt);
  const WorldCreated& created = record.world_created();
  WorldLocation location;
  if (!damaged) {
    SLOTSTORE_ASSIGN_OR_RETURN(location, writer_->End());
    if (listener_.on_world) written_.push_back({record.world_id(), created.revision(), location});
  }
  return AddStored({.name = created.name(),
                    .id = record.world_id(),
                    .revision = created.revision(),
                    .history_id = created.history_id(),
                    .memory_bytes = created.memory_bytes(),
                    .next_expiry_unix_ms = created.next_expiry_unix_ms(),
                    .condition = damaged            ? StoredWorlds::CONDITION_DAMAGED
                                 : created.asleep() ? StoredWorlds::CONDITION_ASLEEP
                                                    : StoredWorlds::CONDITION_AWAKE},
                   location);
}

absl::Status SnapshotWriter::AddStored(StoredWorld entry, const WorldLocation& location) {
  entry.SetLocation(location);
  if (location) pinned_.try_emplace(entry.file, location);
  entry.AppendTo(*list_.mutable_stored_worlds());
  return list_.stored_worlds().ids_size() >= kWorldsPerList ? WriteList() : absl::OkStatus();
}

absl::Status SnapshotWriter::WriteList() {
  if (!list_.has_stored_worlds()) return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(changed_.Sync());
  SLOTSTORE_RETURN_IF_ERROR(unchanged_.Sync());
  for (Written& world : std::exchange(written_, {}))
    listener_.on_world(world.id, world.revision, std::move(world.location));
  return Write(std::exchange(list_, {}));
}

absl::Status SnapshotWriter::Write(const Record& record) {
  if (listener_.on_record) SLOTSTORE_RETURN_IF_ERROR(listener_.on_record(record));
  return file_->Add(record);
}

}  // namespace slotstore::internal
