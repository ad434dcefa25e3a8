#include "slotstore/server/watch/replay.h"

#include <algorithm>
#include <cmath>

#include "slotstore/core/contract/error.h"
#include "slotstore/server/engine/reaping.h"
#include "slotstore/server/engine/replica_lag.h"

namespace slotstore::internal {
namespace {

using Milliseconds = std::chrono::duration<double, std::milli>;

constexpr int kStepsPerMessage = 256;
constexpr size_t kReplayedBytesPerMessage = limits::kMiB;
constexpr auto kPauseOfLimitedReplay = std::chrono::milliseconds(100);

}  // namespace

absl::StatusOr<std::optional<std::string>> Replay::Next() {
  due_ = player_ ? engine_.runtime().Now() + kPlayerCheck : Time::max();
  SLOTSTORE_RETURN_IF_ERROR(engine_.role().CheckReadable(request_.allow_replica()));
  if (phase_ == Phase::kOpening) SLOTSTORE_RETURN_IF_ERROR(Open());
  if (phase_ == Phase::kOpening) return std::nullopt;
  SLOTSTORE_RETURN_IF_ERROR(CheckPresent());
  if (phase_ == Phase::kEnded && requested_.pending()) {
    cause_ = v1::SnapshotPart::CAUSE_RESELECTED;
    phase_ = Phase::kSeeking;
  }
  if (phase_ == Phase::kSeeking) SLOTSTORE_RETURN_IF_ERROR(Seek());
  if (phase_ == Phase::kSeeking || phase_ == Phase::kEnded) return std::nullopt;
  SLOTSTORE_ASSIGN_OR_RETURN(const std::optional<v1::WatchResponse> response,
                             phase_ == Phase::kPlaying ? Play() : NextPart());
  if (!response) return std::nullopt;
  std::string message = response->SerializeAsString();
  engine_.metrics().watch_sent_bytes.Increment(static_cast<double>(message.size()));
  return message;
}

std::string Replay::Heartbeat() {
  return phase_ == Phase::kPlaying || phase_ == Phase::kEnded ? WithHeader().SerializeAsString()
                                                              : "";
}

v1::WatchResponse Replay::WithHeader() const {
  v1::WatchResponse response = position_;
  response.set_replay_ended(phase_ == Phase::kEnded);
  return response;
}

absl::Status Replay::Open() {
  const auto await = [&](auto start) {
    awaited_ = FutureOf([&](Done done) {
      start([done = std::move(done), wake = wake_](absl::Status status) mutable {
        done(std::move(status));
        wake();
      });
    });
  };
  if (!awaited_.valid()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const Access access, authorize_(Selection(request_)));
    player_ = access.player;
    const WorldTable::Lookup lookup = engine_.state()->Find(world_name());
    Locator* locator = engine_.role().locator();
    if (locator != nullptr && (!lookup.world || engine_.role().InTransit(world_name()))) {
      await([&](Done done) { locator->Locate(std::string(world_name()), std::move(done)); });
    } else {
      if (lookup.world) SLOTSTORE_RETURN_IF_ERROR(NotePresent(*lookup.world));
      await([&](Done done) {
        engine_.journal().When(engine_.role().read_horizon(),
                               lookup.world ? present_.position : lookup.catalog_position,
                               std::move(done));
      });
    }
  }
  if (awaited_.wait_for(Duration::zero()) != std::future_status::ready) return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(awaited_.get());
  if (!present_.world) {
    return engine_.state()->Find(world_name()).world
               ? Error(Reason::kUnavailable, "the world has only just come")
               : WorldNotFound(world_name());
  }
  const uint64_t first = request_.has_after_revision() ? request_.after_revision()
                                                       : request_.replay().from().revision();
  if (!engine_.role().primary() &&
      std::max(first, request_.replay().to().revision()) > present_.revision)
    return Error(Reason::kUnavailable, "this replica has only reached revision ",
                 present_.revision);
  cause_ = request_.has_after_revision() ? v1::SnapshotPart::CAUSE_FELL_BEHIND
                                         : v1::SnapshotPart::CAUSE_NEW_WATCH;
  phase_ = Phase::kSeeking;
  return absl::OkStatus();
}

absl::Status Replay::NotePresent(HostedWorld& world) {
  // A span that ends in the future ends with whatever this server has.
  const uint64_t end_ms = request_.replay().to().unix_ms();
  const uint64_t latest_ms = std::max(request_.replay().from().unix_ms(),
                                      end_ms <= engine_.runtime().UnixMs() ? end_ms : 0);
  absl::Status reached;
  world.RunAndWait([&] {
    reached = WakeForCall(engine_, world);
    if (!reached.ok()) return;
    present_ = Present::Of(world);
    reached = CheckTimeReached(engine_, world, latest_ms);
  });
  return reached;
}

absl::Status Replay::CheckPresent() {
  HostedWorld& world = *present_.world;
  if (engine_.state()->Find(world_name()).world != present_.world ||
      world.summary().history_id != present_.history_id)
    return Error(Reason::kUnavailable, "the world was dropped, moved or replaced");
  SLOTSTORE_ASSIGN_OR_RETURN(
      const Access access,
      authorize_(selection_ ? selection_->active.selection : Selection(request_)));
  if (!player_) return absl::OkStatus();
  if (reader_) SLOTSTORE_RETURN_IF_ERROR(reader_->CheckMemory());
  bool same_rules = true;
  world.RunAndWait([&] {
    same_rules = world.world().rules() == present_.rules->book();
    if (!same_rules) present_.rules = std::make_shared<RulesForPast>(world.world());
  });
  const bool same_claims = std::exchange(player_, access.player)->claims == access.player->claims;
  if (same_rules && same_claims) return absl::OkStatus();
  if (phase_ == Phase::kEnded) requested_.Refresh();
  if (reader_) reader_->Update(present_);
  return selection_ ? BeginSnapshot(cause_.value_or(v1::SnapshotPart::CAUSE_RESELECTED))
                    : absl::OkStatus();
}

bool Replay::Metered(absl::FunctionRef<void()> work) {
  if (!meter_) work();
  if (!meter_ || meter_(work).ok()) return true;
  due_ = engine_.runtime().Now() + kPauseOfLimitedReplay;
  return false;
}

absl::Status Replay::Seek() {
  if (!reader_) {
    v1::Moment from = request_.replay().from();
    if (request_.has_after_revision()) from.set_revision(request_.after_revision());
    if (position_.has_header()) from.set_revision(position_.header().revision());
    start_unix_ms_ = from.unix_ms();
    reader_ = std::make_unique<PastReader>(engine_.history(), present_, from, player_.get());
  }
  absl::StatusOr<PastReader::Progress> progress;
  if (!Metered([&] { progress = reader_->Seek(); })) return absl::OkStatus();
  SLOTSTORE_RETURN_IF_ERROR(progress.status());
  if (*progress == PastReader::Progress::kWorking) wake_();
  if (*progress == PastReader::Progress::kWaiting)
    due_ = engine_.runtime().Now() + PastReader::kWait;
  if (*progress != PastReader::Progress::kDone) return absl::OkStatus();
  const bool other_history = request_.has_after_revision() && !position_.has_header() &&
                             request_.history_id() != reader_->past().hosted().history_id();
  reader_->past().NoteForWatchers(true);
  return BeginSnapshot(other_history ? v1::SnapshotPart::CAUSE_HISTORY_CHANGED : *cause_);
}

absl::Status Replay::BeginSnapshot(SnapshotCause cause) {
  HostedWorld& hosted = reader_->past().hosted();
  const auto [request, asked] = requested_.Take();
  if (std::ranges::any_of(request.queries(), [](auto& each) { return each.near().handle() != 0; }))
    SLOTSTORE_RETURN_IF_ERROR(reader_->CheckSameHistory());
  snapshot_.reset();
  selection_.reset();
  hosted.watchers.views().EndAll();
  // Not metered: a refusal would end the replay, and throw away the work that led here.
  SLOTSTORE_ASSIGN_OR_RETURN(
      selection_, RegisteredSelection::Open(hosted, request, asked || !position_.has_header(),
                                            authorize_, nullptr));
  const ActiveSelection& active = selection_->active;
  snapshot_ =
      std::make_unique<Snapshot>(hosted.world(), Snapshot::Options{.selection = active.selection,
                                                                   .members = active.members(),
                                                                   .frozen = true});
  hosted.FillHeader(*position_.mutable_header());
  position_.set_selection_id(active.id);
  position_.set_view_id(active.view_id());
  cause_ = cause;
  phase_ = Phase::kSendingSnapshot;
  return absl::OkStatus();
}

Replay::Message Replay::NextPart() {
  v1::WatchResponse response = WithHeader();
  v1::SnapshotPart& part = *response.mutable_snapshot();
  SLOTSTORE_ASSIGN_OR_RETURN(*part.mutable_content(), snapshot_->Next());
  part.set_first(cause_.has_value());
  part.set_cause(std::exchange(cause_, std::nullopt).value_or(v1::SnapshotPart::CAUSE_UNSPECIFIED));
  part.set_last(snapshot_->done());
  if (!part.last()) return response;
  snapshot_.reset();
  if (started_ == Time()) started_ = engine_.runtime().Now();
  phase_ = Phase::kPlaying;
  return response;
}

Replay::Message Replay::Reselect() {
  HostedWorld& hosted = reader_->past().hosted();
  const auto [request, asked] = requested_.Take();
  SLOTSTORE_ASSIGN_OR_RETURN(RegisteredSelection next,
                             RegisteredSelection::Open(hosted, request, asked, authorize_, meter_));
  ActiveSelection& active = selection_->active;
  std::optional<v1::Change> change;
  if (reader_->CheckSameHistory().ok()) {
    change = internal::Reselect(hosted.world(), {active.selection, active.members()},
                                {next.active.selection, next.active.members()});
  }
  if (!change) {
    SLOTSTORE_RETURN_IF_ERROR(BeginSnapshot(v1::SnapshotPart::CAUSE_RESELECTED));
    return NextPart();
  }
  active.ReplaceWith(std::move(next.active));
  selection_->registration = std::move(next.registration);
  position_.set_selection_id(active.id);
  position_.set_view_id(active.view_id());
  v1::WatchResponse response = WithHeader();
  *response.mutable_reselection() = *std::move(change);
  return response;
}

Replay::Message Replay::Play() {
  if (requested_.pending()) return Reselect();
  const Time now = engine_.runtime().Now();
  if (now < next_tick_) {
    due_ = std::min(due_, next_tick_);
    return std::nullopt;
  }
  v1::WatchResponse changes;
  absl::StatusOr<std::optional<SnapshotCause>> resync;
  if (!Metered([&] { resync = TakeRevisions(changes); })) return std::nullopt;
  SLOTSTORE_RETURN_IF_ERROR(resync.status());
  v1::WatchResponse response = WithHeader();
  response.MergeFrom(changes);
  if (*resync) {
    SLOTSTORE_RETURN_IF_ERROR(BeginSnapshot(**resync));
    if (changes.changes().empty()) return NextPart();
  }
  if (phase_ == Phase::kEnded) GiveBackCopy();
  if (phase_ != Phase::kEnded && changes.ByteSizeLong() == 0) return std::nullopt;
  next_tick_ = now + std::chrono::milliseconds(request_.tick_ms());
  return response;
}

absl::StatusOr<std::optional<SnapshotCause>> Replay::TakeRevisions(v1::WatchResponse& response) {
  const PastWorld& past = reader_->past();
  const Until until = DueBy(engine_.runtime().Now());
  std::optional<NetChange> net;
  v1::Header reached;
  // The watcher stands at a revision only once it has been sent all up to there.
  const auto flush = [&]() -> std::optional<SnapshotCause> {
    const std::optional<SnapshotCause> cause = net ? AddChange(*net, response) : std::nullopt;
    if (net && !cause) *position_.mutable_header() = reached;
    net.reset();
    return cause;
  };
  size_t bytes = 0;
  for (int step = 0; step < kStepsPerMessage && bytes < kReplayedBytesPerMessage; ++step) {
    const std::shared_ptr<const RuleBook> rules = past.history_rules();
    SLOTSTORE_ASSIGN_OR_RETURN(const PastWorld::Progress progress, reader_->Step(until));
    if (past.hosted().history_id() != position_.header().history_id())
      return flush().value_or(v1::SnapshotPart::CAUSE_HISTORY_CHANGED);
    if (progress == PastWorld::Progress::kArrived) {
      const std::optional<SnapshotCause> cause = flush();
      if (!cause) ScheduleNextRevision();
      return cause;
    }
    if (progress == PastWorld::Progress::kWorking) continue;
    const Record& record = past.record();
    if (!record.has_change()) return flush().value_or(v1::SnapshotPart::CAUSE_LOADED);
    // The player's view has just been brought up to date by the rules of that day, or by rules
    // for pools and fields that the revision has replaced.
    if (player_ && (record.sets_rules() || past.history_rules() != rules))
      return flush().value_or(v1::SnapshotPart::CAUSE_RESELECTED);
    v1::Change change;
    change.ParseFromString(record.change());
    bytes += record.change().size();
    (net ? *net : net.emplace()).Add(std::move(change), past.overwritten());
    past.hosted().FillHeader(reached);
    if (record.had_events() && !selection_->active.selection.topics().empty())
      response.set_events_missed(true);
    if (request_.tick_ms() != 0) continue;
    if (const std::optional<SnapshotCause> cause = flush()) return cause;
  }
  wake_();
  return flush();
}

std::optional<SnapshotCause> Replay::AddChange(NetChange& net, v1::WatchResponse& response) {
  ActiveSelection& active = selection_->active;
  net.Finish();
  auto filtered =
      net.Filter(active.selection, active.view_id(), ChangeFormat::Of(request_), active.pool_ids);
  auto* change = std::get_if<v1::Change>(&filtered);
  if (change == nullptr) return std::get<SnapshotCause>(filtered);
  if (!change->effects().empty()) response.add_changes()->Swap(change);
  return std::nullopt;
}

Until Replay::DueBy(Time now) const {
  Until until = Until::Of(request_.replay().to());
  if (std::isinf(speed())) return until;
  const double played_ms = start_unix_ms_ == 0 ? 0 : Milliseconds(now - started_).count() * speed();
  until.unix_ms = std::min(
      until.unix_ms,
      start_unix_ms_ + static_cast<uint64_t>(std::min(played_ms, double{limits::kLongestTtlMs})));
  return until;
}

void Replay::ScheduleNextRevision() {
  const std::optional<uint64_t> next_ms = reader_->past().next_unix_ms();
  if (!next_ms || *next_ms > Until::Of(request_.replay().to()).unix_ms) {
    phase_ = Phase::kEnded;
    return;
  }
  const Time now = engine_.runtime().Now();
  // A replay from a revision starts with the next one at once, however long the world was quiet.
  if (start_unix_ms_ == 0) {
    start_unix_ms_ = *next_ms;
    started_ = now;
  }
  const double wait_ms = static_cast<double>(*next_ms - start_unix_ms_) / speed() -
                         Milliseconds(now - started_).count();
  const Milliseconds wait(std::clamp(wait_ms, 0.0, double{limits::kLongestTickMs}));
  due_ = std::min(due_, now + std::chrono::ceil<std::chrono::milliseconds>(wait));
}

void Replay::GiveBackCopy() {
  snapshot_.reset();
  if (std::exchange(selection_, std::nullopt)) reader_->past().hosted().watchers.views().EndAll();
  reader_.reset();
}

}  // namespace slotstore::internal
