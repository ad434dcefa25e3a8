#include "slotstore/server/storage/stored_world.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/server/storage/file_names.h"

namespace slotstore::internal {
namespace {

// A bad sector costs its world, as a failed checksum does, and stops nothing else.
template <typename Value>
absl::StatusOr<Value> LossAsDamage(absl::StatusOr<Value> result) {
  if (result.ok() || !ErrorDetail(result.status(), kLostDetail)) return result;
  return Error(Reason::kDamagedFile, ErrorText(result.status()));
}

}  // namespace

absl::Status StoredWorld::ForEachIn(const StoredWorlds& list,
                                    absl::FunctionRef<absl::Status(const StoredWorld&)> take) {
  const auto malformed = [] {
    return Error(Reason::kInvalidRequest, "a list of stored worlds is malformed");
  };
  for (const int size :
       {list.name_lengths_size(), list.revisions_size(), list.history_ids_size(), list.files_size(),
        list.offsets_size(), list.lengths_size(), list.memory_bytes_size(),
        list.next_expiries_unix_ms_size(), list.conditions_size()}) {
    if (size != list.ids_size()) return malformed();
  }
  std::string_view names = list.names();
  for (int i = 0; i < list.ids_size(); ++i) {
    if (list.name_lengths(i) > std::min(names.size(), limits::kNameBytes)) return malformed();
    SLOTSTORE_RETURN_IF_ERROR(
        take({names.substr(0, list.name_lengths(i)), list.ids(i), list.revisions(i),
              list.history_ids(i), list.files(i), list.offsets(i), list.lengths(i),
              list.memory_bytes(i), list.next_expiries_unix_ms(i), list.conditions(i)}));
    names.remove_prefix(list.name_lengths(i));
  }
  return absl::OkStatus();
}

void StoredWorld::AppendTo(StoredWorlds& list) const {
  list.mutable_names()->append(name);
  list.add_name_lengths(static_cast<uint32_t>(name.size()));
  list.add_ids(id);
  list.add_revisions(revision);
  list.add_history_ids(history_id);
  list.add_files(file);
  list.add_offsets(offset);
  list.add_lengths(length);
  list.add_memory_bytes(memory_bytes);
  list.add_next_expiries_unix_ms(next_expiry_unix_ms);
  list.add_conditions(condition);
}

void StoredWorld::SetLocation(const WorldLocation& location) {
  file = location ? location.file().number : 0;
  offset = location.offset();
  length = location.bytes();
}

absl::StatusOr<StoredWorldReader> StoredWorldReader::Open(const WorldLocation& location,
                                                          StoredWorld entry) {
  if (!location) {
    return Error(Reason::kDamagedFile,
                 "its content could not be read on the server that this one copied it from");
  }
  entry.SetLocation(location);
  Directory& directory = location.file().directory;
  const std::string name = WorldFileName{entry.file}.ToString();
  if (location.file().missing)
    return Error(Reason::kDamagedFile, directory.PathOf(""), " lacks ", name);
  return Open(directory, name, entry);
}

absl::StatusOr<StoredWorldReader> StoredWorldReader::Open(Directory& directory,
                                                          const std::string& file_name,
                                                          const StoredWorld& entry) {
  const uint64_t end = entry.offset + entry.length;
  SLOTSTORE_ASSIGN_OR_RETURN(
      FrameReader frames,
      LossAsDamage(FrameReader::OpenPart(directory, file_name, entry.file, entry.offset, end)));
  StoredWorldReader reader(std::move(frames), end);
  SLOTSTORE_ASSIGN_OR_RETURN(std::optional<Record> first, reader.Next());
  if (!first || !first->has_world_created() || first->world_id() != entry.id)
    return reader.frames_.Damaged(entry.offset, "the world is not there");
  if (first->world_created().revision() != entry.revision) {
    return reader.frames_.Damaged(
        entry.offset,
        Concat("the world lacks its changes after revision ", first->world_created().revision(),
               ", which came while it was damaged"));
  }
  reader.created_ = *std::move(first);
  reader.created_.mutable_world_created()->set_history_id(entry.history_id);
  return reader;
}

absl::Status StoredWorldReader::Check(const WorldLocation& location, const StoredWorld& entry) {
  SLOTSTORE_ASSIGN_OR_RETURN(StoredWorldReader reader, Open(location, entry));
  for (;;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::optional<std::string_view> part, reader.NextEncoded());
    if (!part) return absl::OkStatus();
  }
}

absl::StatusOr<std::optional<std::string_view>> StoredWorldReader::NextEncoded() {
  if (frames_.offset() >= end_) return std::nullopt;
  SLOTSTORE_ASSIGN_OR_RETURN(const auto frame, LossAsDamage(frames_.Next()));
  if (!frame || frame->kind != FrameKind::kRecord)
    return frames_.Damaged(frames_.offset(), "a checksum fails, or the file ends early");
  return frame->payload;
}

absl::StatusOr<std::optional<Record>> StoredWorldReader::Next() {
  const uint64_t offset = frames_.offset();
  SLOTSTORE_ASSIGN_OR_RETURN(const std::optional<std::string_view> encoded, NextEncoded());
  if (!encoded) return std::nullopt;
  Record record;
  if (!record.ParseFromArray(encoded->data(), static_cast<int>(encoded->size())))
    return frames_.Damaged(offset, "the frame holds no record");
  return record;
}

}  // namespace slotstore::internal
