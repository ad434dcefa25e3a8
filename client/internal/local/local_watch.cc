#include "slotstore/client/internal/local/local_watch.h"

#include <algorithm>
#include <span>
#include <utility>

#include <absl/time/clock.h>

#include "slotstore/core/world/changes/net_change.h"

namespace slotstore::internal {
namespace {

// Also bounds what a step of the wall clock can add to a wait.
constexpr uint64_t kLongestExpiryWaitMs = 1000;

}  // namespace

LocalWatch::LocalWatch(LocalWorld& world, const v1::WatchRequest& request)
    : world_(world), request_(request), selected_(request) {
  world_.Add(*this);
}

void LocalWatch::Select(const v1::WatchRequest& request) {
  const MutexLock lock(mutex_);
  news_.selection = request;
  changed_.NotifyOne();
}

void LocalWatch::Stop() {
  const MutexLock lock(mutex_);
  stopped_ = true;
  changed_.NotifyOne();
}

void LocalWatch::NoteChange(Revision revision) {
  const size_t bytes = revision.change->SpaceUsedLong() + revision.overwritten->memory_bytes();
  const MutexLock lock(mutex_);
  if (!news_.resync && news_.bytes > limits::kWatcherBacklogBytes) {
    news_.changes.clear();
    news_.resync = v1::SnapshotPart::CAUSE_FELL_BEHIND;
  }
  if (news_.resync) return;
  news_.bytes += bytes;
  news_.changes.push_back(std::move(revision));
  changed_.NotifyOne();
}

void LocalWatch::NoteLoad() {
  const MutexLock lock(mutex_);
  news_.resync = v1::SnapshotPart::CAUSE_LOADED;
  changed_.NotifyOne();
}

// A local world destroys what has expired only when it is called, so a watch calls it in time.
bool LocalWatch::AwaitNews() {
  const MutexLock lock(mutex_);
  while (!stopped_ && !news_.resync && !news_.selection) {
    const Clock::time_point due =
        news_.changes.empty() ? std::max(next_expiry_, next_tick_) : next_tick_;
    if (Clock::now() >= due) break;
    changed_.WaitUntil(mutex_, due);
  }
  return !stopped_;
}

absl::Status LocalWatch::Run(absl::FunctionRef<absl::Status(v1::WatchResponse)> send) {
  while (AwaitNews()) {
    std::vector<v1::WatchResponse> messages;
    SLOTSTORE_RETURN_IF_ERROR(
        world_.Read(request_.world(), [&](const WorldInstance& instance, LiveViews& views) {
          const auto now_ms = static_cast<uint64_t>(absl::ToUnixMillis(absl::Now()));
          const uint64_t left_ms =
              std::max(instance.world().next_expiry_unix_ms(), now_ms + 1) - now_ms;
          next_expiry_ =
              Clock::now() + std::chrono::milliseconds(std::min(left_ms, kLongestExpiryWaitMs));
          SLOTSTORE_ASSIGN_OR_RETURN(messages, Messages(instance, views));
          return absl::OkStatus();
        }));
    if (!messages.empty())
      next_tick_ = Clock::now() + std::chrono::milliseconds(request_.tick_ms());
    for (v1::WatchResponse& message : messages) SLOTSTORE_RETURN_IF_ERROR(send(std::move(message)));
  }
  return absl::OkStatus();
}

std::optional<v1::SnapshotPart::Cause> LocalWatch::AddChanges(const News& news,
                                                              v1::WatchResponse& response) {
  const size_t together = request_.tick_ms() == 0 ? 1 : news.changes.size();
  for (size_t first = 0; first < news.changes.size(); first += together) {
    NetChange net;
    const auto revisions = std::span(news.changes).subspan(first, together);
    for (const Revision& each : revisions) net.Add(*each.change, each.overwritten);
    net.Finish();
    auto filtered = net.Filter(active_.selection, active_.view_id(), ChangeFormat::Of(request_),
                               active_.pool_ids);
    auto* change = std::get_if<v1::Change>(&filtered);
    if (change == nullptr) return std::get<v1::SnapshotPart::Cause>(filtered);
    for (const Revision& each : revisions) {
      for (const v1::Event& event : each.change->events()) {
        if (active_.selection.KeepsEvent(event)) *change->add_events() = event;
      }
    }
    if (!change->effects().empty() || !change->events().empty())
      response.add_changes()->Swap(change);
  }
  return std::nullopt;
}

absl::StatusOr<std::vector<v1::WatchResponse>> LocalWatch::Messages(const WorldInstance& instance,
                                                                    LiveViews& views) {
  MutexLock lock(mutex_);
  News news = std::exchange(news_, {});
  lock.Unlock();
  std::vector<v1::WatchResponse> messages;
  if (news.changes.empty() && !news.resync && !news.selection) return messages;

  const World& world = instance.world();
  v1::WatchResponse response;
  instance.FillHeader(*response.mutable_header());
  if (!news.resync) news.resync = AddChanges(news, response);
  if (news.selection) selected_ = *news.selection;
  if (news.selection || news.resync) {
    ActiveSelection next{Selection(selected_), selected_.selection_id()};
    SLOTSTORE_RETURN_IF_ERROR(
        next.Open(world, views, [](const Selection&) { return Access::Full(); }));
    std::optional<v1::Change> change = news.resync
                                           ? std::nullopt
                                           : Reselect(world, {active_.selection, active_.members()},
                                                      {next.selection, next.members()});
    if (!change && !news.resync) news.resync = v1::SnapshotPart::CAUSE_RESELECTED;
    if (change) *response.mutable_reselection() = *std::move(change);
    active_.ReplaceWith(std::move(next));
  }
  response.set_selection_id(active_.id);
  if (!news.resync) {
    messages.push_back(std::move(response));
    return messages;
  }

  response.clear_changes();
  Snapshot snapshot(world,
                    {.selection = active_.selection, .members = active_.members(), .frozen = true});
  SLOTSTORE_RETURN_IF_ERROR(snapshot.ForEachPart([&](const v1::Change& content) {
    *messages.emplace_back(response).mutable_snapshot()->mutable_content() = content;
    return absl::OkStatus();
  }));
  messages.front().mutable_snapshot()->set_first(true);
  messages.front().mutable_snapshot()->set_cause(*news.resync);
  messages.back().mutable_snapshot()->set_last(true);
  messages.back().set_events_missed(news.resync != v1::SnapshotPart::CAUSE_NEW_WATCH &&
                                    !active_.selection.topics().empty());
  return messages;
}

}  // namespace slotstore::internal
