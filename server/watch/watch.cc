#include "slotstore/server/watch/watch.h"

#include <algorithm>

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/server/role/lag.h"

namespace slotstore::internal {
namespace {

constexpr uint32_t kDefaultHeartbeatMs = 5000;
constexpr uint32_t kLeastHeartbeatMs = 100;
// Somebody may be waiting for a revision that touched nothing selected.
constexpr uint32_t kUntoldRevisionMs = 250;
// How often a replica looks for a world that the watcher has already seen on the primary.
constexpr auto kMissingWorldPoll = std::chrono::milliseconds(20);
// Of records, gathered into one change. A tick that has more is sent in several.
constexpr size_t kGatheredBytes = 8 * limits::kMiB;

// Adds a change to an encoded WatchResponse without encoding it again.
void AppendEncodedChange(const std::string& change, std::string& message) {
  constexpr uint32_t kLengthDelimited = 2;
  {
    google::protobuf::io::StringOutputStream stream(&message);
    google::protobuf::io::CodedOutputStream out(&stream);
    out.WriteTag(v1::WatchResponse::kChangesFieldNumber << 3 | kLengthDelimited);
    out.WriteVarint64(change.size());
  }
  message += change;
}

}  // namespace

absl::Status Watch::Check(const v1::WatchRequest& request) {
  if (!v1::WatchRequest::Encoding_IsValid(request.encoding()))
    return Error(Reason::kInvalidRequest, "encoding ", request.encoding(), " is unknown");
  if (request.tick_ms() > limits::kLongestTickMs) {
    return Error(Reason::kLimitExceeded, "a tick is at most ", limits::kLongestTickMs, " ms, not ",
                 request.tick_ms());
  }
  return Selection::Check(request);
}

Watch::Watch(Engine& engine, v1::WatchRequest request, std::function<void()> wake,
             const Caller& caller)
    : engine_(engine),
      caller_(caller),
      request_(std::move(request)),
      wake_(std::move(wake)),
      arrived_(engine.runtime().Now()),
      scans_queue_(
          engine.queues().For(WorldOrDefault(request_.world()), WorldQueues::Purpose::kScans)),
      changes_queue_(
          engine.queues().For(WorldOrDefault(request_.world()), WorldQueues::Purpose::kChanges)),
      wanted_(request_),
      history_id_(request_.history_id()) {
  if (request_.has_after_revision()) revision_ = request_.after_revision();
  engine_.ExpectResumptions();
  engine_.metrics().watchers.Increment();
}

Watch::~Watch() {
  ended_.request_stop();
  engine_.metrics().watchers.Decrement();
}

void Watch::Post(Task task) {
  (scanning_ || wants_another_ ? scans_queue_ : changes_queue_)->Post(std::move(task));
}

absl::Status Watch::CheckPermitted(const Selection& selection) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const Access access, caller_.In(WorldOrDefault(request_.world())));
  SLOTSTORE_RETURN_IF_ERROR(access.RequireAnywhere(Right::kRead));
  // Narrowing "all" silently would leave a resumed watcher wrong once its rights change.
  if (selection.pools().empty() && access.everywhere < Right::kRead)
    return Error(Reason::kPermissionDenied, "this token may read only some pools; name them");
  for (const std::string& pool : selection.pools())
    SLOTSTORE_RETURN_IF_ERROR(access.Require(Right::kRead, pool));
  return absl::OkStatus();
}

absl::Status Watch::Select(const v1::WatchRequest& request) {
  SLOTSTORE_RETURN_IF_ERROR(Selection::Check(request));
  SLOTSTORE_RETURN_IF_ERROR(CheckPermitted(Selection(request)));
  {
    const MutexLock lock(wanted_mutex_);
    *wanted_.mutable_pools() = request.pools();
    *wanted_.mutable_zones() = request.zones();
    wanted_.set_selection_id(request.selection_id());
    wants_another_ = true;
  }
  wake_();
  return absl::OkStatus();
}

v1::WatchRequest Watch::Wanted() {
  const MutexLock lock(wanted_mutex_);
  wants_another_ = false;
  return wanted_;
}

Watch::View Watch::ViewOf(HostedWorld& hosted, const v1::WatchRequest& request) const {
  View view{Selection(request), request.selection_id()};
  view.pool_ids = view.selection.IdsIn(hosted.world());
  view.registration = std::make_unique<WatcherRegistry::Registration>(hosted.watchers, request);
  return view;
}

std::chrono::milliseconds Watch::heartbeat_interval() const {
  const uint32_t asked = request_.heartbeat_ms();
  const uint32_t usual = asked == 0 ? kDefaultHeartbeatMs : std::max(asked, kLeastHeartbeatMs);
  return std::chrono::milliseconds(untold_ ? std::min(usual, kUntoldRevisionMs) : usual);
}

absl::StatusOr<std::optional<std::string>> Watch::Next() {
  due_ = Time::max();
  drained_ = false;
  if (!open_) SLOTSTORE_RETURN_IF_ERROR(Open());
  if (!open_) return std::nullopt;
  if (engine_.locator() != nullptr) {
    SLOTSTORE_RETURN_IF_ERROR(engine_.CheckReadable(request_.allow_replica()));
    if (!world_) return AskWhere();
  }
  if (!Released()) return std::nullopt;
  if (!world_) return WorldNotFound(WorldOrDefault(request_.world()));
  // Before and after, since the selection can change in between, and the tokens at any time.
  SLOTSTORE_RETURN_IF_ERROR(CheckPermitted(view_.selection));
  std::optional<std::string> message = snapshot_ ? NextPart() : NextChanges();
  scanning_ = !open_ || snapshot_;
  if (message && open_) SLOTSTORE_RETURN_IF_ERROR(CheckPermitted(view_.selection));
  if (message) engine_.metrics().watch_sent_bytes.Increment(static_cast<double>(message->size()));
  return message;
}

absl::StatusOr<std::optional<std::string>> Watch::AskWhere() {
  const std::string name(WorldOrDefault(request_.world()));
  if (!whereabouts_.valid()) {
    std::promise<absl::Status> answer;
    whereabouts_ = answer.get_future();
    engine_.locator()->Locate(
        name, [answer = std::move(answer), wake = wake_](absl::Status status) mutable {
          answer.set_value(std::move(status));
          wake();
        });
  }
  if (whereabouts_.wait_for(Duration::zero()) != std::future_status::ready) return std::nullopt;
  SLOTSTORE_RETURN_IF_ERROR(whereabouts_.get());
  const State::Lookup lookup = engine_.state()->Find(name);
  if (lookup.world || lookup.catalog_position > engine_.journal().reached(Horizon::kCommitted))
    return Error(Reason::kUnavailable, "worlds came or went as the watch began");
  return WorldNotFound(name);
}

std::string Watch::Heartbeat() {
  untold_ = false;
  const bool standing = open_ && world_ && !awaiting_release_ && !snapshot_;
  return standing ? WithHeader().SerializeAsString() : std::string();
}

absl::Status Watch::Open() {
  if (revision_ && history_id_ == 0) {
    return Error(Reason::kInvalidRequest, "after_revision needs the history_id that came with it");
  }
  if (!resync_) SLOTSTORE_RETURN_IF_ERROR(CheckPermitted(Selection(request_)));
  SLOTSTORE_RETURN_IF_ERROR(engine_.CheckReadable(request_.allow_replica()));
  const std::shared_ptr<State> state = engine_.state();
  const State::Lookup lookup = state->Find(WorldOrDefault(request_.world()));
  if (!engine_.InTransit(WorldOrDefault(request_.world()))) world_ = lookup.world;
  opened_position_ = lookup.catalog_position;
  if (!lookup.world && revision_ && !resync_ && engine_.locator() == nullptr) {
    SLOTSTORE_ASSIGN_OR_RETURN(const bool behind, LacksHistory(engine_, history_id_, arrived_));
    if (behind) due_ = engine_.runtime().Now() + kMissingWorldPoll;
    if (behind) return absl::OkStatus();
  }
  absl::StatusOr<bool> opened = true;
  if (world_) world_->RunAndWait([&] { opened = OpenIn(*world_); });
  if (!opened.value_or(false)) {
    world_.reset();
    return opened.status();
  }
  // The cursor would not have heard of a drop or a resync that came before it was made.
  if (world_ && (world_->dropped_at != 0 || engine_.state() != state)) {
    return Error(Reason::kUnavailable, "the world was dropped or replaced as the watch began");
  }
  open_ = true;
  return absl::OkStatus();
}

absl::StatusOr<bool> Watch::OpenIn(HostedWorld& hosted) {
  if (revision_ && !resync_ && !engine_.primary()) {
    const Seen seen{history_id_, *revision_};
    SLOTSTORE_ASSIGN_OR_RETURN(const bool behind, IsBehind(engine_, hosted, seen, arrived_));
    if (behind) {
      WaitToCatchUp(hosted, seen, arrived_, wake_);
      return false;
    }
  }
  const World& world = hosted.world();
  Journal& journal = engine_.journal();
  opened_position_ = hosted.position();
  opened_revision_ = world.revision();
  Cursor::Options cursor{.world_id = hosted.id(), .wake = wake_};

  const bool same_history = history_id_ == hosted.history_id();
  // A revision that the primary has not reached cannot be the one that it will have under that
  // number. And the ids that pools have now say nothing of those that were dropped.
  if (revision_ && !resync_ && same_history && *revision_ <= world.revision() &&
      (request_.pools().empty() || *revision_ >= world.pool_ids_stable_since())) {
    view_ = ViewOf(hosted, request_);
    if (*revision_ < world.revision()) {
      cursor.from_position = journal.FindRevision(hosted.id(), *revision_ + 1);
    }
  } else {
    cause_ = !revision_      ? v1::SnapshotPart::CAUSE_NEW_WATCH
             : !same_history ? v1::SnapshotPart::CAUSE_HISTORY_CHANGED
                             : resync_.value_or(v1::SnapshotPart::CAUSE_FELL_BEHIND);
    view_ = ViewOf(hosted, Wanted());
    if (revision_ && cause_ != v1::SnapshotPart::CAUSE_RESELECTED)
      engine_.metrics().watch_resyncs.Increment();
    snapshot_ = std::make_unique<Snapshot>(world, Snapshot::Options{.selection = view_.selection});
    cursor.snapshot_bytes = world.memory_bytes();
    revision_ = world.revision();
    history_id_ = hosted.history_id();
  }
  cursor_ = std::make_unique<Cursor>(journal, std::move(cursor));
  return true;
}

bool Watch::Released() {
  Journal& journal = engine_.journal();
  if (journal.reached(Horizon::kCommitted) >= opened_position_) {
    awaiting_release_ = false;
    return true;
  }
  if (journal.failed() && opened_position_ > journal.reached(Horizon::kStored)) {
    Restart();
  } else if (!std::exchange(awaiting_release_, true)) {
    journal.When(
        Horizon::kCommitted, opened_position_, [wake = wake_](const absl::Status&) { wake(); },
        ended_.get_token());
  }
  return false;
}

std::optional<std::string> Watch::NextPart() {
  absl::StatusOr<v1::Change> content;
  world_->RunAndWait([&] { content = snapshot_->Next(); });
  if (!content.ok()) {
    Restart();
    return std::nullopt;
  }
  v1::WatchResponse response = WithHeader();
  v1::SnapshotPart& part = *response.mutable_snapshot();
  part.set_cause(std::exchange(cause_, v1::SnapshotPart::CAUSE_UNSPECIFIED));
  part.set_first(part.cause() != v1::SnapshotPart::CAUSE_UNSPECIFIED);
  part.set_last(snapshot_->done());
  *part.mutable_content() = *std::move(content);
  if (part.last()) snapshot_.reset();
  return response.SerializeAsString();
}

std::optional<std::string> Watch::NextChanges() {
  BeginReselection();
  if (!open_) return std::nullopt;
  const uint64_t end = ChooseEnd();
  std::string message;
  while (*revision_ < end && sent_ < backlog_.size())
    AppendFrame(request_.tick_ms() == 0 ? 1 : end - *revision_, message);
  const bool advanced = sent_ > 0;
  backlog_.erase(backlog_.begin(), backlog_.begin() + std::exchange(sent_, 0));

  v1::WatchResponse response;
  if (reselection_ && reselection_->change.revision() == *revision_) {
    view_ = std::move(reselection_->view);
    *response.mutable_reselection() = std::move(reselection_->change);
    reselection_.reset();
  }
  const bool any = !message.empty() || response.has_reselection();
  drained_ = drained_ && !broken_ && backlog_.empty() && !wants_another_;
  untold_ = !any && (untold_ || advanced);
  response.MergeFrom(WithHeader());
  if (broken_ && backlog_.empty()) {
    Restart(*broken_);
  } else if (!any && !drained_ && (advanced || !cursor_->caught_up()) && due_ == Time::max()) {
    wake_();
  }
  if (!any) return std::nullopt;
  response.AppendToString(&message);
  return message;
}

void Watch::BeginReselection() {
  const Journal& journal = engine_.journal();
  if (reselection_ && journal.failed() &&
      reselection_->position > journal.reached(Horizon::kStored))
    return Restart();
  if (!wants_another_ || reselection_) return;
  bool too_much = false;
  world_->RunAndWait([&] {
    // Otherwise the records that are on their way bring another chance.
    if (world_->history_id() != history_id_ || world_->world().revision() < *revision_) return;
    View view = ViewOf(*world_, Wanted());
    std::optional<v1::Change> change = Reselect(world_->world(), view_.selection, view.selection);
    too_much = !change;
    if (change) reselection_ = {std::move(view), *std::move(change), world_->position()};
  });
  if (too_much) Restart(v1::SnapshotPart::CAUSE_RESELECTED);
}

uint64_t Watch::ChooseEnd() {
  const std::chrono::milliseconds length(request_.tick_ms());
  const int64_t tick =
      length.count() == 0 ? 0 : engine_.runtime().Now().time_since_epoch() / length;
  const bool ticked = length.count() != 0 && !reselection_;
  const bool waiting = ticked && tick == last_tick_;
  // While it waits, records pile up in the cursor, which bounds them.
  if (!waiting || backlog_.empty()) ReadOn(length.count() == 0 || waiting ? 0 : kGatheredBytes);
  uint64_t end = *revision_ + backlog_.size();
  if (reselection_) return std::min(end, reselection_->change.revision());
  if (!ticked || backlog_.empty()) return end;
  if (waiting) {
    end = *revision_;
  } else if (cursor_->caught_up() && !broken_) {
    last_tick_ = tick;
    end = std::min(end, world_->watchers.EndOfTick(request_.tick_ms(), tick, end));
  }
  if (last_tick_ == tick && end < *revision_ + backlog_.size()) due_ = Time((tick + 1) * length);
  return end;
}

void Watch::ReadOn(size_t max_bytes) {
  size_t bytes = 0;
  for (const Journal::Entry& entry : backlog_) bytes += entry.bytes;
  for (bool more = true; more && !broken_ && bytes <= max_bytes;) {
    const absl::StatusOr<std::vector<Journal::Entry>> entries = cursor_->Read();
    if (!entries.ok()) broken_ = v1::SnapshotPart::CAUSE_FELL_BEHIND;
    for (size_t i = 0; !broken_ && i < entries->size(); ++i) {
      Take((*entries)[i]);
      bytes += (*entries)[i].bytes;
    }
    drained_ = !broken_ && cursor_->caught_up();
    more = !broken_ && !entries->empty() && !cursor_->caught_up();
  }
  // Reaching the present without meeting the revisions that exist means that they are gone.
  if (!broken_ && cursor_->caught_up() && *revision_ + backlog_.size() < opened_revision_)
    broken_ = v1::SnapshotPart::CAUSE_FELL_BEHIND;
}

void Watch::Take(const Journal::Entry& entry) {
  const Record& record = *entry.record;
  const uint64_t read = *revision_ + backlog_.size();
  if (record.has_change() && record.revision() <= read) return;
  if (record.has_change() && record.revision() == read + 1) {
    backlog_.push_back(entry);
  } else if (record.load_end().applied() && record.revision() > read) {
    broken_ = v1::SnapshotPart::CAUSE_LOADED;
  } else if (record.has_change() || (record.position() > opened_position_ &&
                                     (record.has_world_dropped() || record.epoch().lossy()))) {
    broken_ = v1::SnapshotPart::CAUSE_FELL_BEHIND;
  }
}

void Watch::AppendFrame(size_t count, std::string& message) {
  const auto entries = std::span(backlog_).subspan(sent_, count);
  const std::shared_ptr<const EncodedChange> encoded_change = engine_.frames().Get(
      entries, {history_id_, view_.selection, view_.pool_ids, request_.encoding()});
  if (!encoded_change->encodable) {
    broken_ = v1::SnapshotPart::CAUSE_FELL_BEHIND;
    return backlog_.resize(sent_);
  }
  const std::string& change = encoded_change->as_logged ? entries.front().record->change() : encoded_change->encoded;
  if (!change.empty()) AppendEncodedChange(change, message);
  view_.pool_ids = encoded_change->pool_ids;
  *revision_ += count;
  sent_ += count;
}

void Watch::Restart(Cause cause) {
  open_ = false;
  scanning_ = true;
  resync_ = cause;
  awaiting_release_ = false;
  snapshot_.reset();
  cursor_.reset();
  backlog_.clear();
  broken_.reset();
  reselection_.reset();
  view_ = {};
  world_.reset();
  wake_();
}

v1::WatchResponse Watch::WithHeader() const {
  v1::WatchResponse response;
  response.mutable_header()->set_revision(*revision_);
  response.mutable_header()->set_history_id(history_id_);
  response.set_selection_id(view_.id);
  return response;
}

}  // namespace slotstore::internal
