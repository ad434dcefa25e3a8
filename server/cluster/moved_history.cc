#include "slotstore/server/cluster/moved_history.h"

#include <thread>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

constexpr size_t kMovedContentPartBytes = 64 * limits::kKiB;
// As for snapshots: the content is sent again once the changes since are as large, or this large.
constexpr size_t kLeastBytesBetweenContents = 16 * limits::kMiB;
constexpr size_t kUnconfirmedHistoryBytes = limits::kMiB;
constexpr auto kMoveHeartbeatInterval = std::chrono::seconds(1);

}  // namespace

absl::Status MovedHistorySender::Begin(const Present& present) {
  const uint64_t now_ms = engine_.runtime().UnixMs();
  const std::shared_ptr<Checkpoints> checkpoints = engine_.history().CheckpointsOf(present.world);
  v1::Moment start;
  if (const auto old_enough =
          checkpoints->Find({present.revision, now_ms - std::min(now_ms, keep_ms_)});
      old_enough.ok() && old_enough->unix_ms != 0)
    start.set_revision(old_enough->revision);
  reader_ = std::make_unique<PastReader>(engine_.history(), present, start, /*player=*/nullptr);
  while (true) {
    const absl::StatusOr<PastReader::Progress> progress = reader_->Seek();
    problem_ = progress.status();
    if (!progress.ok()) return absl::OkStatus();
    if (*progress == PastReader::Progress::kDone) return SendWorld(/*with_content=*/true);
    if (*progress == PastReader::Progress::kWaiting) std::this_thread::sleep_for(PastReader::kWait);
    SLOTSTORE_RETURN_IF_ERROR(SendHeartbeat());
  }
}

absl::Status MovedHistorySender::SendUpTo(const Present& present, bool paused) {
  if (keep_ms_ == 0 || !problem_.ok()) return absl::OkStatus();
  if (!reader_) SLOTSTORE_RETURN_IF_ERROR(Begin(present));
  if (problem_.ok()) reader_->Update(present);
  while (problem_.ok()) {
    const absl::StatusOr<PastWorld::Progress> progress = reader_->Step({});
    problem_ = progress.status();
    if (!progress.ok()) break;
    if (*progress == PastWorld::Progress::kArrived) return absl::OkStatus();
    const PastWorld& past = reader_->past();
    const bool is_revision = *progress == PastWorld::Progress::kRevision;
    if (is_revision && past.record().has_change()) {
      Record change = past.record();
      change.clear_receipt();
      change.clear_events();
      SLOTSTORE_RETURN_IF_ERROR(SendPart(change));
      change_bytes_ += change.change().size();
    }
    const bool due =
        !paused && change_bytes_ > std::max(content_bytes_, kLeastBytesBetweenContents);
    const bool with_content = is_revision && (due || !past.record().has_change());
    if (with_content || past.hosted().history_id() != history_id_)
      SLOTSTORE_RETURN_IF_ERROR(SendWorld(with_content));
    SLOTSTORE_RETURN_IF_ERROR(SendHeartbeat());
  }
  reader_.reset();
  return absl::OkStatus();
}

absl::Status MovedHistorySender::SendWorld(bool with_content) {
  const PastWorld& past = reader_->past();
  HostedWorld& hosted = past.hosted();
  Record record;
  record.set_unix_ms(past.current_since_unix_ms());
  if (past.record().has_author()) *record.mutable_author() = past.record().author();
  WorldCreated& created = *record.mutable_world_created();
  created.set_revision(past.revision());
  created.set_revision_unix_ms(past.unix_ms());
  WriteAncestry(hosted.ancestry(), created);
  history_id_ = hosted.history_id();
  SLOTSTORE_RETURN_IF_ERROR(SendPart(record));
  if (!with_content) return absl::OkStatus();

  content_bytes_ = change_bytes_ = 0;
  Snapshot snapshot(hosted.world(), {.purpose = Snapshot::Purpose::kServer,
                                     .frozen = true,
                                     .part_bytes = kMovedContentPartBytes});
  return snapshot.ForEachPart([&](const v1::Change& content) {
    Record part;
    content.SerializeToString(part.mutable_world_part());
    content_bytes_ += part.world_part().size();
    return SendPart(part);
  });
}

absl::Status MovedHistorySender::SendPart(const Record& record) {
  Record outer;
  record.SerializeToString(outer.mutable_history_part()->mutable_record());
  last_sent_ = engine_.runtime().Now();
  return send_(&outer);
}

absl::Status MovedHistorySender::SendHeartbeat() {
  if (engine_.runtime().Now() < last_sent_ + kMoveHeartbeatInterval) return absl::OkStatus();
  last_sent_ = engine_.runtime().Now();
  return send_(nullptr);
}

MovedHistoryReceiver::MovedHistoryReceiver(Engine& engine)
    : journal_(engine.journal()),
      primary_epoch_(journal_.primary_epoch() != 0 ? journal_.primary_epoch() : UINT64_MAX) {
  history_.set_move_id(engine.runtime().NewId());
}

absl::Status MovedHistoryReceiver::Take(Record record) {
  Record inner;
  if (!inner.ParseFromString(record.history_part().record()))
    return Error(Reason::kInvalidRequest, "a part of the world's history cannot be decoded");
  record.mutable_history_part()->set_move_id(history_.move_id());
  unconfirmed_bytes_ += record.history_part().record().size() + limits::kNameBytes;
  SLOTSTORE_ASSIGN_OR_RETURN(const RecordPtr logged,
                             journal_.Append(std::move(record), nullptr, primary_epoch_));
  if (const auto start = std::exchange(start_, std::nullopt); start && inner.has_world_part())
    *history_.add_starts() = *start;
  if (!inner.has_world_part()) revision_ = RevisionOf(inner);
  if (inner.has_world_created()) {
    MovedHistory::Start& start = start_.emplace();
    start.set_position(logged->position());
    start.set_revision(revision_);
    start.set_unix_ms(TimeOfRevision(inner));
  }
  if (unconfirmed_bytes_ < kUnconfirmedHistoryBytes) return absl::OkStatus();
  unconfirmed_bytes_ = 0;
  return journal_.AwaitCommit(logged->position());
}

std::optional<MovedHistory> MovedHistoryReceiver::Finish(uint64_t revision) const {
  if (history_.starts().empty() || revision_ != revision) return std::nullopt;
  return history_;
}

}  // namespace slotstore::internal
