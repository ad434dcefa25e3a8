#include "slotstore/client/internal/mirror/watch_stream.h"

#include "slotstore/client/internal/connection.h"
#include "slotstore/client/internal/local/local_watch.h"
#include "slotstore/client/internal/local/local_world.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/core/world/read/selection.h"
#include "slotstore/proto/wire/fragments.h"

namespace slotstore::internal {
namespace {

constexpr auto kPause = std::chrono::milliseconds(50);
constexpr auto kLongestReach = std::chrono::milliseconds(1000);
// Often enough that silence says something of the server.
constexpr uint32_t kClusterHeartbeatMs = 500;

}  // namespace

v1::Replay ToWire(const Replay& replay) {
  v1::Replay message;
  if (replay.from) *message.mutable_from() = replay.from->message();
  if (replay.to) *message.mutable_to() = replay.to->message();
  message.set_speed(replay.speed);
  return message;
}

void WatchStream::Select(const v1::WatchRequest& request) {
  const MutexLock lock(mutex_);
  // Without a stream, no server can come to answer the ones in between.
  if (!send_) selections_.resize(1);
  selections_.push_back(request);
  if (send_) send_(request);
}

void WatchStream::Reach(const v1::WatchResponse& response) {
  request_.set_after_revision(response.header().revision());
  request_.set_history_id(response.header().history_id());
  request_.set_view_id(response.view_id());
  // One that resumes would otherwise play on to the present of that day.
  if (response.replay_ended())
    request_.mutable_replay()->mutable_to()->set_revision(response.header().revision());
  if (response.selection_id() == request_.selection_id()) return;
  const MutexLock lock(mutex_);
  SelectUpTo(response.selection_id());
}

void WatchStream::StartOver() {
  const MutexLock lock(mutex_);
  if (selections_.size() == 1) return;
  SelectUpTo(UINT64_MAX);
  // A replay resumes with a snapshot anyway.
  if (!request_.has_replay()) request_.clear_after_revision();
}

void WatchStream::SelectUpTo(uint64_t id) {
  while (selections_.size() > 1 && selections_.front().selection_id() < id) selections_.pop_front();
  Selection::Copy(selections_.front(), request_);
}

absl::Status WatchStream::FollowOnce(Server& server, const Handlers& handlers,
                                     const std::stop_token& stop, bool& refused) {
  Servers& servers = client_.connection_->servers();
  if (absl::Status reached = servers.Reach(server, kLongestReach); !reached.ok())
    return absl::IsDeadlineExceeded(reached) ? Error(Reason::kUnavailable, "no answer") : reached;
  if (servers.clustered() && request_.heartbeat_ms() == 0)
    request_.set_heartbeat_ms(kClusterHeartbeatMs);
  const std::unique_ptr<Stream> stream = server.channel().Open("Watch", Channel::Traffic::kBulk);
  const std::stop_callback wake(stop, [&] { stream->Wake(); });
  stream->Write(request_, /*last=*/false);
  std::vector<v1::WatchRequest> unsent;  // guarded by mutex_
  MutexLock lock(mutex_);
  send_ = [&](const v1::WatchRequest& selection) {
    unsent.push_back(selection);
    stream->Wake();
  };
  if (selections_.size() > 1) send_(selections_.back());
  lock.Unlock();

  absl::Status status;
  Reassembler reassembler;
  Deadline never(std::chrono::milliseconds::max());
  for (v1::WatchResponse response; status.ok();) {
    Stream::Event event{};
    server.Expect(
        [&] { return (event = stream->Wait(response, never)) == Stream::Event::kMessage; });
    never.Restart();
    if (event == Stream::Event::kEnded) status = stream->Failure(event);
    if (stop.stop_requested()) status = Error(Reason::kUnavailable, "the watch was stopped");
    if (event == Stream::Event::kWoken) {
      lock.Lock();
      for (const v1::WatchRequest& selection : std::exchange(unsent, {}))
        stream->Write(selection, /*last=*/false);
      lock.Unlock();
    }
    if (!status.ok() || event != Stream::Event::kMessage) continue;
    const absl::StatusOr<bool> whole = reassembler.Take(response);
    status = whole.status();
    if (!whole.ok() || !*whole) continue;
    if (request_.has_replay() && response.has_header() && !response.header().has_past()) {
      status = Error(Reason::kUnsupportedVersion, "the server is of a release without history");
      break;
    }
    if (response.has_header() && (!response.has_snapshot() || response.snapshot().last()))
      Reach(response);
    if (response.has_header() && response.selection_id() == request_.selection_id() &&
        !request_.queries().empty() && response.view_id() == 0) {
      status =
          Error(Reason::kUnsupportedVersion, "the server is of a release without live queries");
      request_.clear_after_revision();
      break;
    }
    // Handles reach the program through the watch too, so its calls have to carry their history id.
    client_.Learn(response.header());
    status = handlers.message(std::exchange(response, {}));
    refused = !status.ok();
  }
  lock.Lock();
  send_ = nullptr;
  return status;
}

absl::Status WatchStream::FollowLocally(const Handlers& handlers, const std::stop_token& stop,
                                        bool& refused) {
  request_.set_world(client_.world());
  LocalWatch watch(*client_.local_, request_);
  const std::stop_callback wake(stop, [&] { watch.Stop(); });
  MutexLock lock(mutex_);
  send_ = [&](const v1::WatchRequest& selection) { watch.Select(selection); };
  if (selections_.size() > 1) send_(selections_.back());
  lock.Unlock();
  absl::Status status = watch.Run([&](v1::WatchResponse response) {
    if (!response.has_snapshot() || response.snapshot().last()) Reach(response);
    client_.Learn(response.header());
    absl::Status taken = handlers.message(std::move(response));
    refused = !taken.ok();
    return taken;
  });
  lock.Lock();
  send_ = nullptr;
  return status;
}

absl::StatusOr<v1::Header> WatchStream::Latest(Client client) {
  client = client.Apart();
  SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t revision, client.Revision());
  v1::Header header;
  header.set_revision(revision);
  header.set_history_id(client.history_id());
  return header;
}

absl::Status WatchStream::Run(const Handlers& handlers, const std::stop_token& stop) {
  SLOTSTORE_RETURN_IF_ERROR(Selection::Check(request_));
  if (client_.at() != nullptr && !request_.has_replay()) {
    v1::Replay& still = *request_.mutable_replay();
    *still.mutable_to() = *still.mutable_from() = *client_.at();
  }
  if (client_.local_ && request_.has_replay())
    return Error(Reason::kHistoryUnavailable, "a local world keeps no history");
  while (client_.local_) {
    bool refused = false;
    absl::Status status = FollowLocally(handlers, stop, refused);
    if (refused || stop.stop_requested()) return status;
    // A query may come to suit its pool, or be replaced.
    StartOver();
    if (ReasonOf(status) == Reason::kInvalidRequest || !handlers.interrupted(status)) return status;
    SleepUnlessStopped(stop, 5 * kPause);
  }
  Connection& connection = *client_.connection_;
  SLOTSTORE_RETURN_IF_ERROR(connection.CheckSetup());
  SLOTSTORE_RETURN_IF_ERROR(CheckName("world", client_.world()));
  request_.set_world(client_.world());
  request_.set_allow_replica(client_.min_revision_ > 0);
  WorldMemory& world = *client_.memory_;
  for (bool redirected = false;;) {
    Server& server = connection.ServerFor(world);
    bool refused = false;
    absl::Status status = FollowOnce(server, handlers, stop, refused);
    if (refused || stop.stop_requested()) return status;
    const bool elsewhere = ReasonOf(status) == Reason::kNotPrimary;
    const bool unavailable = elsewhere || ReasonOf(status) == Reason::kUnavailable;
    if (unavailable) connection.MoveOn(world, server, status);
    redirected = elsewhere && !redirected;
    if (redirected) continue;
    if (unavailable)
      status = Error(Reason::kUnavailable, server.address(), ": ", ErrorText(status));
    if (!unavailable && ReasonOf(status) != Reason::kWorldNotFound) StartOver();
    if (!handlers.interrupted(status)) return status;
    SleepUnlessStopped(stop, unavailable ? kPause : 5 * kPause);
  }
}

}  // namespace slotstore::internal
