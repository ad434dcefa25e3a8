#include "slotstore/server/watch/change_stream.h"

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {

namespace {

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

ChangeStream::ChangeStream(Engine& engine, HostedWorld& world, const v1::WatchRequest& request,
                           RequestedSelection& requested, std::optional<uint64_t> resume_after,
                           std::function<void()> wake)
    : engine_(engine),
      world_(world.shared_from_this()),
      history_id_(world.history_id()),
      format_(ChangeFormat::Of(request)),
      tick_ms_(request.tick_ms()),
      requested_(requested),
      // What a resuming watcher holds is of its first selection. A later one is a change from that.
      view_(ViewOf(resume_after ? request : requested.Take())),
      backlog_(engine.journal(), world, resume_after.value_or(world.world().revision()),
               resume_after ? 0 : world.world().memory_bytes(), std::move(wake)) {}

ChangeStream::View ChangeStream::ViewOf(const v1::WatchRequest& request) const {
  View view{Selection(request), request.selection_id()};
  view.pool_ids = view.selection.IdsIn(world_->world());
  view.registration = std::make_unique<WatcherRegistry::Registration>(world_->watchers, request);
  return view;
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
    view_ = std::move(reselection_->view);
    *response.mutable_reselection() = std::move(reselection_->change);
    reselection_.reset();
  }
  if (!message.empty() || response.has_reselection()) {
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
    View view = ViewOf(requested_.Take());
    std::optional<v1::Change> change = Reselect(world_->world(), view_.selection, view.selection);
    if (change) {
      reselection_ = {std::move(view), *std::move(change), world_->position()};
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
  const std::shared_ptr<const EncodedChange> encoded =
      engine_.change_cache().Get(entries, {history_id_, view_.selection, view_.pool_ids, format_});
  if (encoded->resync) return backlog_.Abandon(*encoded->resync);
  const std::string& change =
      encoded->as_logged ? entries.front().record->change() : encoded->encoded;
  if (!change.empty()) AppendEncodedChange(change, message);
  view_.pool_ids = encoded->pool_ids;
  backlog_.Take(count);
}

v1::WatchResponse ChangeStream::WithHeader() const {
  v1::WatchResponse response;
  response.mutable_header()->set_revision(revision());
  response.mutable_header()->set_history_id(history_id_);
  response.set_selection_id(view_.id);
  return response;
}

}  // namespace slotstore::internal
