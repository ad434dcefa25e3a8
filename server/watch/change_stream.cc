#include "slotstore/server/watch/change_stream.h"

#include <algorithm>

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {

namespace {

// Of records, gathered into one change. A tick that has more is sent in several.
constexpr size_t kGatheredBytes = 8 * limits::kMiB;

// Whether a watcher that follows no pool has to look at the record's objects or pools. `view_id` is
// 0 if it has no queries either.
bool ReachesView(const Journal::Entry& entry, uint64_t view_id) {
  if (!entry.record->has_change()) return true;
  if (view_id == 0) return false;
  const ViewChanges* views = entry.overwritten ? entry.overwritten->views.get() : nullptr;
  return views == nullptr || views->changes_pools || views->Of(view_id) != nullptr;
}

// Adds a change to an encoded WatchResponse without encoding it again. It comes in two parts, since
// the first is shared between watchers, and either may be empty.
void AppendEncodedChange(std::string_view effects, std::string_view events, std::string& message) {
  constexpr uint32_t kLengthDelimited = 2;
  if (effects.empty() && events.empty()) return;
  {
    google::protobuf::io::StringOutputStream stream(&message);
    google::protobuf::io::CodedOutputStream out(&stream);
    out.WriteTag(v1::WatchResponse::kChangesFieldNumber << 3 | kLengthDelimited);
    out.WriteVarint64(effects.size() + events.size());
  }
  message.append(effects).append(events);
}

}  // namespace

absl::StatusOr<RegisteredSelection> RegisteredSelection::Open(HostedWorld& world,
                                                              const v1::WatchRequest& request,
                                                              const AuthorizeSelection& authorize) {
  RegisteredSelection opened{{Selection(request), request.selection_id()}};
  SLOTSTORE_RETURN_IF_ERROR(opened.active.Open(world.world(), world.watchers.views(), authorize));
  if (opened.active.view) world.Publish();
  opened.registration = std::make_unique<WatcherRegistry::Registration>(world.watchers, request);
  return opened;
}

ChangeStream::ChangeStream(Engine& engine, HostedWorld& world, const v1::WatchRequest& request,
                           RegisteredSelection selection, RequestedSelection& requested,
                           const AuthorizeSelection& authorize,
                           std::optional<uint64_t> resume_after, std::function<void()> wake)
    : engine_(engine),
      world_(world.shared_from_this()),
      history_id_(world.history_id()),
      format_(ChangeFormat::Of(request)),
      tick_ms_(request.tick_ms()),
      requested_(requested),
      authorize_(authorize),
      active_(std::move(selection.active)),
      registration_(std::move(selection.registration)),
      backlog_(engine.journal(), world, resume_after.value_or(world.world().revision()),
               resume_after ? 0 : world.world().memory_bytes(), std::move(wake)) {}

void ChangeStream::Doze() {
  if (!selection().follows_no_pool() || tick_ms_ != 0 || reselection_) return;
  backlog_.WakeOnlyFor([view_id = active_.view_id(),
                        has_topics = !selection().topics().empty()](const Journal::Entry& entry) {
    return ReachesView(entry, view_id) || (has_topics && entry.record->had_events());
  });
}

ChangeStream::Step ChangeStream::Next() {
  Step step{.resync = BeginReselection()};
  if (step.resync) return step;
  const uint64_t start = revision();
  const uint64_t end = ChooseEnd(step);
  std::string message;
  while (revision() < end && !backlog_.empty())
    AppendChange(tick_ms_ == 0 ? 1 : end - revision(), message);
  step.advanced = revision() > start;

  v1::WatchResponse response;
  if (reselection_ && reselection_->change.revision() == revision()) {
    active_.ReplaceWith(std::move(reselection_->next.active));
    registration_ = std::move(reselection_->next.registration);
    *response.mutable_reselection() = std::move(reselection_->change);
    reselection_.reset();
  }
  response.set_events_missed(std::exchange(events_missed_, false));
  if (!message.empty() || response.has_reselection() || response.events_missed()) {
    response.MergeFrom(WithHeader());
    response.AppendToString(&message);
    step.message = std::move(message);
  }
  if (backlog_.empty()) step.resync = backlog_.gap();
  step.drained = step.drained && !backlog_.gap() && backlog_.empty() && !requested_.pending();
  step.unfinished = !step.message && !step.drained && step.due == Time::max() &&
                    (step.advanced || !backlog_.caught_up());
  return step;
}

std::optional<SnapshotCause> ChangeStream::BeginReselection() {
  const Journal& journal = engine_.journal();
  if (reselection_ && journal.failed() &&
      reselection_->position > journal.reached(Horizon::kStored))
    return v1::SnapshotPart::CAUSE_FELL_BEHIND;
  if (!requested_.pending() || reselection_) return std::nullopt;
  std::optional<SnapshotCause> resync;
  world_->RunAndWait([&] {
    // Otherwise the records that are on their way bring another chance.
    if (world_->history_id() != history_id_ || world_->world().revision() < revision()) return;
    // If the new selection is refused, starting again with it gives the watcher the error.
    auto next = RegisteredSelection::Open(*world_, requested_.Take(), authorize_);
    std::optional<v1::Change> change;
    if (next.ok() && world_->watchers.views().CanResume(world_->world(), selection(),
                                                        active_.view_id(), revision())) {
      change = Reselect(world_->world(), {selection(), active_.members()},
                        {next->active.selection, next->active.members()});
    }
    if (change) {
      reselection_ = {*std::move(next), *std::move(change), world_->position()};
    } else {
      resync = v1::SnapshotPart::CAUSE_RESELECTED;
    }
  });
  return resync;
}

uint64_t ChangeStream::ChooseEnd(Step& step) {
  const std::chrono::milliseconds length(tick_ms_);
  const int64_t tick = tick_ms_ == 0 ? 0 : engine_.runtime().Now().time_since_epoch() / length;
  const bool ticked = tick_ms_ != 0 && !reselection_;
  const bool waiting = ticked && tick == last_tick_;
  // While it waits, records pile up in the cursor, which bounds them.
  if (!waiting || backlog_.empty())
    step.drained = backlog_.ReadOn(tick_ms_ == 0 || waiting ? 0 : kGatheredBytes);
  uint64_t end = backlog_.last_revision();
  if (reselection_) return std::min(end, reselection_->change.revision());
  if (!ticked || backlog_.empty()) return end;
  if (waiting) {
    end = revision();
  } else if (backlog_.caught_up() && !backlog_.gap()) {
    last_tick_ = tick;
    end = std::min(end, world_->watchers.EndOfTick(tick_ms_, tick, end));
  }
  if (last_tick_ == tick && end < backlog_.last_revision()) step.due = Time((tick + 1) * length);
  return end;
}

void ChangeStream::AppendChange(size_t count, std::string& message) {
  const auto entries = backlog_.entries().first(count);
  std::shared_ptr<const EncodedChange> encoded;
  std::string_view effects;
  if (!selection().follows_no_pool() || std::ranges::any_of(entries, [&](const auto& entry) {
        return ReachesView(entry, active_.view_id());
      })) {
    encoded = engine_.change_cache().Get(entries, {history_id_, active_, format_});
    if (encoded->resync) return backlog_.Abandon(*encoded->resync);
    effects = encoded->as_logged ? entries.front().record->change() : encoded->encoded;
    active_.pool_ids = encoded->pool_ids;
  }
  AppendEncodedChange(effects, EventsOf(entries), message);
  backlog_.Take(count);
}

std::string ChangeStream::EventsOf(std::span<const Journal::Entry> entries) {
  if (selection().topics().empty()) return {};
  v1::Change change;
  for (const Journal::Entry& entry : entries) {
    // A record that was read back from the log has lost them.
    events_missed_ |= entry.record->had_events() && entry.record->events().empty();
    selection().AddEvents(entry.record->events(), change);
  }
  if (!change.events().empty()) change.set_revision(entries.back().record->revision());
  return change.SerializeAsString();
}

v1::WatchResponse ChangeStream::WithHeader() const {
  v1::WatchResponse response;
  response.mutable_header()->set_revision(revision());
  response.mutable_header()->set_history_id(history_id_);
  response.set_selection_id(active_.id);
  response.set_view_id(active_.view_id());
  return response;
}

}  // namespace slotstore::internal
