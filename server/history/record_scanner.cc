#include "slotstore/server/history/record_scanner.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

// Fills in what `record.bytes` says, without copying any of it.
bool ReadOutline(RecordScanner::Scanned& record) {
  using Wire = google::protobuf::internal::WireFormatLite;
  static_assert(int{LoadPart::kLoadIdFieldNumber} == int{LoadEnd::kLoadIdFieldNumber});
  constexpr uint32_t kLoadIdTag = LoadPart::kLoadIdFieldNumber << 3 | Wire::WIRETYPE_FIXED64;
  google::protobuf::io::CodedInputStream in(reinterpret_cast<const uint8_t*>(record.bytes.data()),
                                            static_cast<int>(record.bytes.size()));
  while (const uint32_t tag = in.ReadTag()) {
    const int field = Wire::GetTagFieldNumber(tag);
    if (field == Record::kPositionFieldNumber || field == Record::kWorldIdFieldNumber) {
      if (!in.ReadVarint64(field == Record::kPositionFieldNumber ? &record.position
                                                                 : &record.world_id))
        return false;
      continue;
    }
    if ((field < Record::kChange || field > Record::kLoadEnd) && field != Record::kHistoryPart &&
        field != Record::kStoredWorlds) {
      if (!Wire::SkipField(&in, tag)) return false;
      continue;
    }
    record.kind = static_cast<Record::KindCase>(field);
    if (field != Record::kLoadPart && field != Record::kLoadEnd) return true;
    in.ReadLengthAndPushLimit();
    return in.ReadTag() != kLoadIdTag || in.ReadLittleEndian64(&record.load_id);
  }
  return true;
}

absl::Status Undecodable() {
  return Error(Reason::kDamagedFile, "a record of the history cannot be decoded");
}

}  // namespace

absl::Status HistoryGone() {
  return Error(Reason::kHistoryUnavailable, "that part of the history is no longer kept");
}

DataDirectory::Extent RecordSource::extent() const {
  return data != nullptr ? data->extent() : DataDirectory::Extent{0, journal.first_remembered()};
}

absl::StatusOr<Record> RecordScanner::Scanned::Decode() const {
  Record record;
  if (!record.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return Undecodable();
  return record;
}

absl::StatusOr<std::optional<RecordScanner::Scanned>> RecordScanner::Next(uint64_t last_position) {
  if (next_.snapshot == 0 && next_.position > last_position) return std::nullopt;
  Scanned record{list_at_};
  SLOTSTORE_ASSIGN_OR_RETURN(const std::optional<std::string_view> stored, NextStoredBytes());
  SLOTSTORE_ASSIGN_OR_RETURN(record.bytes, stored ? *stored : NextBytes(record.at));
  if (!ReadOutline(record)) return Undecodable();
  if (record.kind == Record::kStoredWorlds && wanted_)
    SLOTSTORE_RETURN_IF_ERROR(NoteWanted(record));
  if (next_.snapshot == 0) {
    if (record.position != next_.position++) return HistoryGone();
  } else if (record.position > last_position) {
    JumpTo(record.at);
    return std::nullopt;
  } else if (record.kind == Record::kSnapshotEnd) {
    // The bytes would not outlast their file.
    record.bytes = encoded_ = record.bytes;
    JumpTo(Bookmark::InLog(next_.position));
  }
  return record;
}

absl::Status RecordScanner::NoteWanted(const Scanned& list) {
  list_at_ = list.at;
  SLOTSTORE_ASSIGN_OR_RETURN(const Record record, list.Decode());
  return StoredWorld::ForEachIn(record.stored_worlds(), [&](const StoredWorld& world) {
    if (wanted_(world.id) && world.condition != StoredWorlds::CONDITION_DAMAGED)
      unread_.emplace_back(world).name = {};
    return absl::OkStatus();
  });
}

absl::StatusOr<std::optional<std::string_view>> RecordScanner::NextStoredBytes() {
  if (stored_) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::optional<std::string_view> part, stored_->NextEncoded());
    if (part) return part;
    stored_.reset();
  }
  if (unread_.empty()) return std::nullopt;
  SLOTSTORE_ASSIGN_OR_RETURN(stored_, source_.data->OpenStored(unread_.front()));
  if (!stored_) return HistoryGone();
  unread_.pop_front();
  stored_->created().SerializeToString(&encoded_);
  return encoded_;
}

void RecordScanner::JumpTo(const Bookmark& bookmark) {
  unread_.clear();
  stored_.reset();
  next_ = bookmark;
  Close();
}

absl::StatusOr<std::string_view> RecordScanner::NextBytes(Bookmark& at) {
  if (source_.data == nullptr) {
    at = next_;
    const RecordPtr record = source_.journal.Remembered(next_.position);
    if (!record) return HistoryGone();
    record->SerializeToString(&encoded_);
    return encoded_;
  }
  if (!file_ || (next_.snapshot == 0 && next_.position >= file_->end_position))
    SLOTSTORE_RETURN_IF_ERROR(Open());
  for (bool reopened = false;;) {
    at = next_;
    FrameReader& frames = file_->frames;
    SLOTSTORE_ASSIGN_OR_RETURN(const auto frame, frames.Next());
    if (!frame && frames.offset() == frames.file_bytes()) return HistoryGone();
    if (!frame) return frames.Damaged(frames.offset(), "a checksum fails");
    if (frame->kind == FrameKind::kContinued) {
      // If the same segment opens again, the next one is missing.
      if (std::exchange(reopened, true)) return HistoryGone();
      SLOTSTORE_RETURN_IF_ERROR(Open());
      continue;
    }
    next_.offset = frames.offset();
    if (frame->kind == FrameKind::kRecord) return frame->payload;
  }
}

absl::Status RecordScanner::Open() {
  const bool in_log = next_.snapshot == 0;
  SLOTSTORE_ASSIGN_OR_RETURN(
      file_, source_.data->OpenStored(source_.series, in_log ? FileKind::kLog : FileKind::kSnapshot,
                                      in_log ? next_.position : next_.snapshot));
  if (!file_) return HistoryGone();
  FrameReader& frames = file_->frames;
  if (in_log && std::exchange(next_.segment, file_->first_position) != file_->first_position)
    next_.offset = 0;
  if (next_.offset != 0) {
    frames.Seek(next_.offset);
    return absl::OkStatus();
  }
  for (uint64_t position = next_.segment; in_log && position < next_.position;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto frame, frames.Next());
    if (!frame) break;
    if (frame->kind == FrameKind::kRecord) ++position;
  }
  next_.offset = frames.offset();
  return absl::OkStatus();
}

}  // namespace slotstore::internal
