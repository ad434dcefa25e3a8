#include "slotstore/server/watch/change_stream.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/world/schema/messages/message_wire.h"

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
  AppendVarint(v1::WatchResponse::kChangesFieldNumber << 3 | kLengthDelimited, message);
  AppendVarint(effects.size() + events.size(), message);
  message.append(effects).append(events);
}

}  // namespace

absl::StatusOr<RegisteredSelection> RegisteredSelection::Open(HostedWorld& world,
                                                              const v1::WatchRequest& request,
                                                              bool asked,
                                                              const AuthorizeSelection& authorize,
                                                              const MeterWork& meter) {
  RegisteredSelection opened{{Selection(request), request.selection_id()}};
  SLOTSTORE_ASSIGN_OR_RETURN(const Access access, authorize(opened.active.selection));
  if (access.player && asked)
    SLOTSTORE_RETURN_IF_ERROR(opened.active.selection.RequireRules(world.world()));
  absl::Status status;
  const auto open = [&] {
    status = opened.active.Open(world.world(), world.watchers.views(), authorize);
  };
  if (meter) SLOTSTORE_RETURN_IF_ERROR(meter(open));
  if (!meter) open();
  SLOTSTORE_RETURN_IF_ERROR(status);
  if (opened.active.view) world.Publish();
  opened.registration = std::make_unique<WatcherRegistry::Registration>(world.watchers, request);
  return opened;
}

ChangeStream::ChangeStream(Engine& engine, HostedWorld& world, const v1::WatchRequest& request,
                           RegisteredSelection selection, RequestedSelection& requested,
                           const AuthorizeSelection& authorize, const MeterWork& meter,
                           std::optional<uint64_t> resume_after, std::function<void()> wake)
    : engine_(engine),
      world_(world.shared_from_this()),
      history_id_(world.history_id()),
      format_(ChangeFormat::Of(request)),
      tick_ms_(request.tick_ms()),
      requested_(requested),
      authorize_(authorize),
      meter_(meter),
      active_(std::move(selection.active)),
      registration_(std::move(selection.registration)),
      backlog_(engine.journal(), world, resume_after.value_or(world.world().revision()),
               resume_after ? 0 : world.world().memory_bytes(), std::move(wake)),
      first_revision_(world.world().revision()),
      first_rules_(world.world().rules()) {}

void ChangeStream::Doze() {
  if (!selection().follows_no_pool() || tick_ms_ != 0 || reselection_) return;
  backlog_.WakeOnlyFor([view_id = active_.view_id(),
                        has_topics = !selection().topics().empty()](const Journal::Entry& entry) {
    return ReachesView(entry, view_id) || (has_topics && entry.record->had_events()) ||
           entry.record->sets_rules();
  });
}

ChangeStream::Step ChangeStream::Next() {
  Step step;
  BeginReselection(step);
  if (step.resync || !step.refusal.ok()) return step;
  const uint64_t start = revision();
  uint64_t end = ChooseEnd(step);
  // A pool that a new rule shows comes with that revision, if the world has not moved on since.
  if (!reselection_ && end > start && ChangesPlayerRules(backlog_.entries().first(end - start))) {
    requested_.Refresh();
    BeginReselection(step);
    if (step.resync || !step.refusal.ok()) return step;
    if (reselection_) end = std::min(end, reselection_->change.revision());
  }
  std::string message;
  while (revision() < end && !backlog_.empty())
    AppendChange(tick_ms_ == 0 ? 1 : end - revision(), message);
  step.advanced = revision() > start;

  v1::WatchResponse response;
  if (reselection_ && reselection_->change.revision() == revision()) {
    active_.ReplaceWith(std::move(reselection_->next.active));
    registration_ = std::move(reselection_->next.registration);
    receive_rules_.reset();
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

void ChangeStream::BeginReselection(Step& step) {
  const Journal& journal = engine_.journal();
  if (reselection_ && journal.failed() &&
      reselection_->position > journal.reached(Horizon::kStored))
    step.resync = v1::SnapshotPart::CAUSE_FELL_BEHIND;
  if (!requested_.pending() || reselection_) return;
  world_->RunAndWait([&] {
    // Otherwise the records that are on their way bring another chance.
    if (world_->history_id() != history_id_ || world_->world().revision() < revision()) return;
    const auto [request, asked] = requested_.Take();
    auto next = RegisteredSelection::Open(*world_, request, asked, authorize_, meter_);
    step.refusal = next.status();
    // A change of rules that does not concern a player is not told to it.
    if (!next.ok() ||
        (!asked && next->active.view == active_.view && next->active.selection.SameAs(selection())))
      return;
    std::optional<v1::Change> change;
    if (world_->watchers.views().CanResume(world_->world(), selection(), active_.view_id(),
                                           revision())) {
      change = Reselect(world_->world(), {selection(), active_.members()},
                        {next->active.selection, next->active.members()});
    }
    if (change) {
      reselection_ = {*std::move(next), *std::move(change), world_->position()};
    } else {
      step.resync = v1::SnapshotPart::CAUSE_RESELECTED;
    }
  });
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
  if (ChangesPlayerRules(entries)) requested_.Refresh();
  backlog_.Take(count);
}

bool ChangeStream::ChangesPlayerRules(std::span<const Journal::Entry> entries) const {
  return selection().player() &&
         std::ranges::any_of(entries, [](const auto& entry) { return entry.record->sets_rules(); });
}

std::string ChangeStream::EventsOf(std::span<const Journal::Entry> entries) {
  if (selection().topics().empty()) return {};
  v1::Change change;
  for (const Journal::Entry& entry : entries) {
    // A record that was read back from the log has lost them.
    events_missed_ |= entry.record->had_events() && entry.record->events().empty();
    for (const v1::Event& event : entry.record->events()) {
      if (selection().KeepsEvent(event) && MayReceive(event, entry)) *change.add_events() = event;
    }
  }
  if (!change.events().empty()) change.set_revision(entries.back().record->revision());
  return change.SerializeAsString();
}

bool ChangeStream::MayReceive(const v1::Event& event, const Journal::Entry& entry) {
  if (!selection().player()) return true;
  if (!entry.overwritten || !entry.overwritten->rules) return false;
  if (!receive_rules_) receive_rules_ = std::make_unique<RuleChecker>(selection().player());
  return receive_rules_->Allows(Rule::kReceive, entry.overwritten->rules, event) &&
         (event.revision() > first_revision_ ||
          receive_rules_->Allows(Rule::kReceive, first_rules_, event));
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
