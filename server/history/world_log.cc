#include "slotstore/server/history/world_log.h"

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

constexpr size_t kScannedBytesPerCall = limits::kMiB;
// After so much log without a revision, a later snapshot may show that there is none for long.
constexpr size_t kIdleSpanBytes = 32 * limits::kMiB;

}  // namespace

uint64_t RevisionOf(const Record& record) {
  return record.has_world_created() ? record.world_created().revision() : record.revision();
}

WorldLog::WorldLog(std::shared_ptr<Checkpoints> checkpoints, const WorldCheckpoint& start)
    : checkpoints_(std::move(checkpoints)),
      world_id_(checkpoints_->world_id()),
      move_id_(start.move_id),
      scanner_(checkpoints_->source(), start.start,
               [id = world_id_](uint64_t each) { return each == id; }) {}

absl::StatusOr<const Record*> WorldLog::Peek(uint64_t last_position) {
  last_position_ = std::max(last_position_, last_position);
  parts_follow_ = caught_up_ = false;
  load_.reset();
  if (idle_bytes_ > kIdleSpanBytes && !next_) SLOTSTORE_RETURN_IF_ERROR(SkipIdleSpan());
  for (size_t bytes = 0; !next_ && !caught_up_ && bytes < kScannedBytesPerCall;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto scanned, scanner_.Next(last_position));
    caught_up_ = !scanned;
    if (!scanned) break;
    bytes += scanned->bytes.size();
    idle_bytes_ += scanned->bytes.size();
    SLOTSTORE_RETURN_IF_ERROR(Consider(*scanned));
  }
  return next_ ? &*next_ : nullptr;
}

absl::Status WorldLog::Consider(const RecordScanner::Scanned& scanned) {
  const bool ours = scanned.world_id == world_id_;
  if (scanned.kind == Record::kLoadPart) first_parts_.try_emplace(scanned.load_id, scanned.at);
  if (scanned.kind == Record::kLoadEnd && !ours) first_parts_.erase(scanned.load_id);
  if (scanned.kind == Record::kHistoryPart) {
    SLOTSTORE_ASSIGN_OR_RETURN(next_, Unwrap(scanned));
    if (next_ && next_->has_world_part()) next_.reset();
    return absl::OkStatus();
  }
  if (scanned.kind == Record::kEpoch) first_parts_.clear();
  // An epoch from before the world was here is none of its business.
  const bool wanted = scanned.kind == Record::kEpoch ? revision_ && scanned.position > world_id_
                                                     : ours && scanned.kind != Record::kWorldPart;
  if (!wanted) return absl::OkStatus();
  if (scanned.kind == Record::kWorldDropped)
    return Error(Reason::kWorldNotFound, "the world has been dropped");
  SLOTSTORE_ASSIGN_OR_RETURN(next_, scanned.Decode());
  if (next_->has_world_created()) move_id_ = 0;
  return absl::OkStatus();
}

absl::StatusOr<std::optional<Record>> WorldLog::Unwrap(
    const RecordScanner::Scanned& scanned) const {
  if (move_id_ == 0) return std::nullopt;
  SLOTSTORE_ASSIGN_OR_RETURN(const Record outer, scanned.Decode());
  if (outer.history_part().move_id() != move_id_) return std::nullopt;
  return RecordScanner::Scanned{.bytes = outer.history_part().record()}.Decode();
}

Record WorldLog::Take() {
  Record record = *std::exchange(next_, std::nullopt);
  if (record.has_epoch()) return record;
  idle_bytes_ = 0;
  const bool is_new = std::exchange(revision_, RevisionOf(record)) != RevisionOf(record);
  const uint64_t load_id =
      record.has_load_end() ? record.load_end().load_id() : record.world_created().load_id();
  const auto first = first_parts_.extract(load_id);
  parts_follow_ = is_new && record.has_world_created() && load_id == 0;
  if (is_new && load_id != 0) {
    // A place that holds no record makes the read fail, as it must if the parts were not seen.
    const Bookmark start = first ? first.mapped() : Bookmark::InLog(0);
    load_.emplace(Load{{checkpoints_->source(), start}, load_id, record.position()});
  }
  return record;
}

absl::StatusOr<std::optional<std::string>> WorldLog::NextPart() {
  if (load_) return NextLoadPart();
  for (size_t bytes = 0; parts_follow_;) {
    if (bytes > kScannedBytesPerCall) return "";
    SLOTSTORE_ASSIGN_OR_RETURN(const auto scanned, scanner_.Next(last_position_));
    if (!scanned) break;
    bytes += scanned->bytes.size();
    // In a snapshot a world's parts come together. A move's come among the log's other records.
    std::optional<Record> record;
    if (move_id_ != 0 && scanned->kind == Record::kHistoryPart) {
      SLOTSTORE_ASSIGN_OR_RETURN(record, Unwrap(*scanned));
    } else if (scanned->kind == Record::kWorldPart && scanned->world_id == world_id_) {
      SLOTSTORE_ASSIGN_OR_RETURN(record, scanned->Decode());
    }
    if (record && record->has_world_part()) return std::move(*record->mutable_world_part());
    SLOTSTORE_RETURN_IF_ERROR(Consider(*scanned));
    parts_follow_ = move_id_ != 0 && !next_;
  }
  return std::nullopt;
}

absl::StatusOr<std::optional<std::string>> WorldLog::NextLoadPart() {
  for (size_t bytes = 0; bytes < kScannedBytesPerCall;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto scanned, load_->scanner.Next(load_->end_position));
    if (!scanned || scanned->position == load_->end_position) {
      load_.reset();
      return std::nullopt;
    }
    bytes += scanned->bytes.size();
    if (scanned->kind != Record::kLoadPart || scanned->load_id != load_->id) continue;
    SLOTSTORE_ASSIGN_OR_RETURN(Record record, scanned->Decode());
    return std::move(*record.mutable_load_part()->mutable_content());
  }
  return "";
}

absl::Status WorldLog::SkipIdleSpan() {
  idle_bytes_ = 0;
  if (!revision_) return absl::OkStatus();
  SLOTSTORE_ASSIGN_OR_RETURN(const WorldCheckpoint later,
                             checkpoints_->Find({.revision = *revision_}));
  if (later.revision != *revision_ || later.start.snapshot < world_id_ ||
      later.start.snapshot < scanner_.bookmark().position)
    return absl::OkStatus();
  // No snapshot begins during a load, so it has all the parts of those that end later.
  scanner_.JumpTo(later.start);
  first_parts_.clear();
  return absl::OkStatus();
}

}  // namespace slotstore::internal
