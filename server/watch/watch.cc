#include "slotstore/server/watch/watch.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/server/engine/reaping.h"

namespace slotstore::internal {

namespace {

// Somebody may be waiting for a revision that touched nothing selected.
constexpr std::chrono::milliseconds kUntoldRevision{250};
// How often a replica looks for a world that the watcher has already seen on the primary.
constexpr auto kMissingWorldPoll = std::chrono::milliseconds(20);

}  // namespace

Watch::Watch(Engine& engine, v1::WatchRequest request, AuthorizeSelection authorize,
             std::function<void()> wake, MeterWork meter)
    : WatchFeed(engine, std::move(request), std::move(authorize), std::move(wake),
                std::move(meter)),
      arrived_(engine.runtime().Now()),
      scans_queue_(engine.queues().For(world_name(), WorldQueues::Purpose::kScans)),
      changes_queue_(engine.queues().For(world_name(), WorldQueues::Purpose::kChanges)) {
  if (request_.has_after_revision()) seen_ = {request_.history_id(), request_.after_revision()};
  engine_.journal().ExpectResumptions();
}

Watch::~Watch() { ended_.request_stop(); }

void Watch::Post(Task task) {
  (scanning_ || requested_.pending() ? scans_queue_ : changes_queue_)->Post(std::move(task));
}

absl::StatusOr<std::optional<std::string>> Watch::Next() {
  pace_ = {.untold = pace_.untold};
  if (auto* opening = std::get_if<Opening>(&phase_)) SLOTSTORE_RETURN_IF_ERROR(Advance(*opening));
  if (std::holds_alternative<Opening>(phase_)) return std::nullopt;
  if (engine_.role().locator() != nullptr)
    SLOTSTORE_RETURN_IF_ERROR(engine_.role().CheckReadable(request_.allow_replica()));
  if (auto* missing = std::get_if<Missing>(&phase_)) SLOTSTORE_RETURN_IF_ERROR(Advance(*missing));
  if (auto* awaiting = std::get_if<AwaitingCommit>(&phase_)) Advance(*awaiting);
  auto* sending = std::get_if<SendingSnapshot>(&phase_);
  if (sending == nullptr && !std::holds_alternative<SendingChanges>(phase_)) return std::nullopt;

  // Before and after, since the selection can change in between, and the tokens at any time.
  SLOTSTORE_ASSIGN_OR_RETURN(const Access access, authorize_(changes_->selection()));
  if (access.player != player_ &&
      access.player->claims != std::exchange(player_, access.player)->claims) {
    sending != nullptr ? Resync(v1::SnapshotPart::CAUSE_RESELECTED) : requested_.Refresh();
    wake_();
    return std::nullopt;
  }
  SLOTSTORE_ASSIGN_OR_RETURN(std::optional<std::string> message,
                             sending != nullptr ? NextPart(*sending) : NextChanges());
  scanning_ = !std::holds_alternative<SendingChanges>(phase_);
  if (!message) return std::nullopt;
  if (changes_ && !player_) SLOTSTORE_RETURN_IF_ERROR(authorize_(changes_->selection()).status());
  engine_.metrics().watch_sent_bytes.Increment(static_cast<double>(message->size()));
  return message;
}

Time Watch::due() const {
  return player_ ? std::min(pace_.due, engine_.runtime().Now() + kPlayerCheck) : pace_.due;
}

std::string Watch::Heartbeat() {
  pace_.untold = false;
  if (!std::holds_alternative<SendingChanges>(phase_)) return {};
  changes_->StopDozing();
  return changes_->WithHeader().SerializeAsString();
}

std::chrono::milliseconds Watch::heartbeat_interval() const {
  const std::chrono::milliseconds usual = WatchFeed::heartbeat_interval();
  return pace_.untold ? std::min(usual, kUntoldRevision) : usual;
}

absl::Status Watch::Advance(Opening opening) {
  if (seen_ && seen_->history_id == 0)
    return Error(Reason::kInvalidRequest, "after_revision needs the history_id that came with it");
  if (!opening.resync) SLOTSTORE_RETURN_IF_ERROR(authorize_(Selection(request_)).status());
  const Role& role = engine_.role();
  SLOTSTORE_RETURN_IF_ERROR(role.CheckReadable(request_.allow_replica()));
  const std::shared_ptr<State> state = engine_.state();
  const WorldTable::Lookup lookup = state->Find(world_name());

  if (!lookup.world && seen_ && !opening.resync && role.locator() == nullptr) {
    SLOTSTORE_ASSIGN_OR_RETURN(const bool behind,
                               LacksHistory(engine_, seen_->history_id, arrived_));
    if (behind) {
      pace_.due = engine_.runtime().Now() + kMissingWorldPoll;
      return absl::OkStatus();
    }
  }
  if (!lookup.world || role.InTransit(world_name())) {
    phase_ = Missing{{lookup.catalog_position}};
    return absl::OkStatus();
  }
  absl::Status status;
  lookup.world->RunAndWait([&] { status = OpenIn(*lookup.world, opening.resync); });
  // The cursor would not have heard of a drop or a resync that came before it was made.
  if (changes_ && (lookup.world->dropped_at != 0 || engine_.state() != state))
    return Error(Reason::kUnavailable, "the world was dropped or replaced as the watch began");
  return status;
}

absl::Status Watch::OpenIn(HostedWorld& hosted, std::optional<SnapshotCause> resync) {
  SLOTSTORE_RETURN_IF_ERROR(WakeForCall(engine_, hosted));
  const bool same_history = seen_ && seen_->history_id == hosted.history_id();
  // Not even a snapshot may take a watcher back within one history.
  if (seen_ && !engine_.role().primary() && (!resync || same_history)) {
    SLOTSTORE_ASSIGN_OR_RETURN(const bool behind, IsBehind(engine_, hosted, *seen_, arrived_));
    if (behind) {
      WaitToCatchUp(hosted, *seen_, arrived_, wake_);
      return absl::OkStatus();
    }
  }
  const bool resumes = !resync && same_history && CanResume(hosted);
  // What a resuming watcher holds is of its first selection. A later one is a change from that.
  const auto [request, asked] =
      resumes ? RequestedSelection::Taken{request_, false} : requested_.Take();
  SLOTSTORE_ASSIGN_OR_RETURN(
      RegisteredSelection selection,
      RegisteredSelection::Open(hosted, request, asked || (!resync && !resumes), authorize_,
                                meter_));
  player_ = selection.active.selection.player();
  changes_ = std::make_unique<ChangeStream>(
      engine_, hosted, request_, std::move(selection), requested_, authorize_, meter_,
      resumes ? std::optional(seen_->revision) : std::nullopt, wake_);
  AwaitingCommit awaiting{{hosted.position()}};
  if (!resumes) {
    const SnapshotCause cause = !seen_ ? v1::SnapshotPart::CAUSE_NEW_WATCH
                                : !same_history
                                    ? v1::SnapshotPart::CAUSE_HISTORY_CHANGED
                                    : resync.value_or(v1::SnapshotPart::CAUSE_FELL_BEHIND);
    if (seen_ && cause != v1::SnapshotPart::CAUSE_RESELECTED)
      engine_.metrics().watch_resyncs.Increment();
    awaiting.then = {hosted.BeginSnapshot({.selection = changes_->selection(),
                                           .members = changes_->active().members()}),
                     cause, seen_.has_value()};
  }
  phase_ = std::move(awaiting);
  return absl::OkStatus();
}

bool Watch::CanResume(HostedWorld& hosted) const {
  const World& world = hosted.world();
  Selection selection(request_);
  const absl::StatusOr<Access> access = authorize_(selection);
  // A revision that the primary has not reached cannot be the one that it will have under that
  // number. And the ids that pools have now say nothing of those that were dropped.
  return seen_ && access.ok() && selection.Resolve(world, *access).ok() &&
         seen_->revision <= world.revision() &&
         (selection.pools().empty() || seen_->revision >= world.pool_ids_stable_since()) &&
         hosted.watchers.views().CanResume(world, selection, request_.view_id(), seen_->revision);
}

absl::Status Watch::Advance(Missing& missing) {
  Locator* locator = engine_.role().locator();
  if (locator == nullptr)
    return Committed(missing.wait) ? WorldNotFound(world_name()) : absl::OkStatus();
  if (!missing.whereabouts.valid()) {
    missing.whereabouts = FutureOf([&](Done done) {
      locator->Locate(std::string(world_name()),
                      [done = std::move(done), wake = wake_](absl::Status status) mutable {
                        done(std::move(status));
                        wake();
                      });
    });
  }
  if (missing.whereabouts.wait_for(Duration::zero()) != std::future_status::ready)
    return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(missing.whereabouts.get());
  const WorldTable::Lookup lookup = engine_.state()->Find(world_name());
  if (lookup.world || lookup.catalog_position > engine_.journal().reached(Horizon::kCommitted))
    return Error(Reason::kUnavailable, "worlds came or went as the watch began");
  return WorldNotFound(world_name());
}

void Watch::Advance(AwaitingCommit& awaiting) {
  if (!Committed(awaiting.wait)) return;
  phase_ = awaiting.then ? Phase(*std::move(awaiting.then)) : Phase(SendingChanges());
}

bool Watch::Committed(CommitWait& wait) {
  Journal& journal = engine_.journal();
  if (journal.reached(Horizon::kCommitted) >= wait.position) return true;
  if (journal.failed() && wait.position > journal.reached(Horizon::kStored)) {
    Resync();
  } else if (!std::exchange(wait.registered, true)) {
    journal.When(
        Horizon::kCommitted, wait.position, [wake = wake_](const absl::Status&) { wake(); },
        ended_.get_token());
  }
  return false;
}

std::optional<std::string> Watch::NextPart(SendingSnapshot& sending) {
  absl::StatusOr<v1::Change> content = sending.snapshot->Next();
  if (!content.ok()) {
    Resync();
    return std::nullopt;
  }
  seen_ = {changes_->history_id(), changes_->revision()};
  v1::WatchResponse response = changes_->WithHeader();
  v1::SnapshotPart& part = *response.mutable_snapshot();
  part.set_cause(std::exchange(sending.cause, v1::SnapshotPart::CAUSE_UNSPECIFIED));
  part.set_first(part.cause() != v1::SnapshotPart::CAUSE_UNSPECIFIED);
  part.set_last(sending.snapshot->done());
  response.set_events_missed(part.last() && sending.is_resync &&
                             !changes_->selection().topics().empty());
  *part.mutable_content() = *std::move(content);
  if (part.last()) phase_ = SendingChanges();
  return response.SerializeAsString();
}

absl::StatusOr<std::optional<std::string>> Watch::NextChanges() {
  ChangeStream::Step step = changes_->Next();
  SLOTSTORE_RETURN_IF_ERROR(step.refusal);
  seen_ = {changes_->history_id(), changes_->revision()};
  pace_ = {.drained = step.drained,
           .untold = !step.message && (pace_.untold || step.advanced),
           .due = step.due};
  if (step.resync) {
    Resync(*step.resync);
  } else if (step.unfinished) {
    wake_();
  } else if (pace_.untold && step.drained) {
    changes_->Doze();
  }
  return std::move(step.message);
}

void Watch::Resync(SnapshotCause cause) {
  phase_ = Opening{cause};
  changes_.reset();
  scanning_ = true;
  wake_();
}

}  // namespace slotstore::internal
