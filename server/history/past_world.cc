#include "slotstore/server/history/past_world.h"

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {

Present Present::Of(HostedWorld& world) {
  return {world.shared_from_this(),
          world.world().revision(),
          world.revision_unix_ms,
          world.history_id(),
          world.position(),
          world.world().memory_bytes(),
          std::make_shared<RulesForPast>(world.world())};
}

PastWorld::PastWorld(const WorldHost& host, std::shared_ptr<Checkpoints> checkpoints,
                     const WorldCheckpoint& start, bool for_players)
    : host_(host),
      for_players_(for_players),
      log_(std::move(checkpoints), start),
      revision_(start.revision),
      unix_ms_(start.unix_ms) {}

absl::StatusOr<PastWorld::Progress> PastWorld::Step(const Until& until, const Present& present) {
  absl::StatusOr<Progress> progress = TakeStep(until, present);
  failed_ |= !progress.ok();
  memory_bytes_ =
      (hosted_ ? hosted_->summary().memory_bytes : 0) + (content_ ? content_->memory_bytes() : 0);
  return progress;
}

absl::StatusOr<PastWorld::Progress> PastWorld::TakeStep(const Until& until,
                                                        const Present& present) {
  if (reads_content_) return ReadContent(present);
  next_unix_ms_.reset();
  if (hosted_ && revision_ >= present.revision && hosted_->history_id() == present.history_id &&
      (current_since_unix_ms_ != 0 || until.unix_ms == UINT64_MAX))
    return Progress::kArrived;
  SLOTSTORE_ASSIGN_OR_RETURN(const Record* next, log_.Peek(present.LastPosition(host_.journal)));
  if (next == nullptr && !log_.caught_up()) return Progress::kWorking;
  if (next == nullptr)
    return hosted_ ? absl::StatusOr<Progress>(Progress::kArrived) : HistoryGone();
  if (!hosted_) return Begin(log_.Take());

  // A revision that lasted from one history id into the next counts as of the later.
  if (next->has_epoch() || RevisionOf(*next) == revision_) {
    TakeAncestry(log_.Take());
    return Progress::kWorking;
  }
  if (RevisionOf(*next) > present.revision) return Progress::kArrived;
  if (until.Includes(RevisionOf(*next), TimeOfRevision(*next))) return Begin(log_.Take());
  if (RevisionOf(*next) <= until.revision) next_unix_ms_ = TimeOfRevision(*next);
  return Progress::kArrived;
}

void PastWorld::TakeAncestry(const Record& record) {
  if (current_since_unix_ms_ == 0) current_since_unix_ms_ = record.unix_ms();
  hosted_->RunAndWait([&] {
    hosted_->Replace(0, nullptr,
                     record.has_epoch() ? AncestryAfter(record.epoch(), hosted_->ancestry())
                                        : ReadAncestry(record.world_created()));
  });
}

absl::StatusOr<PastWorld::Progress> PastWorld::Begin(Record record) {
  record_ = std::move(record);
  record_.clear_position();
  revision_ = RevisionOf(record_);
  unix_ms_ = TimeOfRevision(record_);
  current_since_unix_ms_ = unix_ms_ != 0 ? unix_ms_ : record_.unix_ms();
  overwritten_.reset();
  reads_content_ = !record_.has_change();
  if (reads_content_) return Progress::kWorking;
  if (!hosted_) return HistoryGone();
  absl::Status status;
  hosted_->RunAndWait([&] {
    status = State::ApplyChange(
        *hosted_, record_,
        notes_for_watchers_ ? State::Source::kUnconfirmed : State::Source::kStored, &overwritten_);
  });
  if (status.ok()) return Progress::kRevision;
  return Error(Reason::kDamagedFile, "revision ", revision_,
               " of the history does not apply: ", ErrorText(status));
}

absl::StatusOr<PastWorld::Progress> PastWorld::ReadContent(const Present& present) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::optional<std::string> part, log_.NextPart());
  if (part) {
    if (!part->empty()) SLOTSTORE_RETURN_IF_ERROR(ApplyContent(*part, content_));
    return Progress::kWorking;
  }
  reads_content_ = false;
  if (!content_) content_ = std::make_unique<World>(revision_);
  if (!hosted_) {
    record_.mutable_world_created()->set_name(present.world->name());
    hosted_ = std::make_shared<HostedWorld>(record_, std::move(content_), host_,
                                            std::make_shared<WorldTotals>());
    return Progress::kRevision;
  }
  absl::Status status;
  hosted_->RunAndWait([&] {
    if (record_.has_load_end()) {
      status = State::ApplyLoad(*hosted_, record_, std::move(content_));
    } else {
      hosted_->Replace(0, std::move(content_), ReadAncestry(record_.world_created()));
    }
  });
  SLOTSTORE_RETURN_IF_ERROR(status);
  return Progress::kRevision;
}

void PastWorld::Prepare(const Present& present) {
  hosted_->RunAndWait([&] {
    v1::Past& past = hosted_->past.emplace();
    past.set_unix_ms(unix_ms_);
    past.set_former_history(hosted_->history_id() != present.history_id);
    if (!for_players_) return;
    std::vector<std::string> judged = present.rules->PoolsJudgedIn(hosted_->world());
    if (present_rules_ != present.rules->book() || judged != judged_pools_) {
      present_rules_ = present.rules->book();
      judged_pools_ = std::move(judged);
      history_rules_ = present_rules_->ForHistory(judged_pools_);
    }
    hosted_->world().ReplaceRules(history_rules_);
  });
}

}  // namespace slotstore::internal
