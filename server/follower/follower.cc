#include "slotstore/server/follower/follower.h"

#include <optional>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/internal/replication.grpc.pb.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/deadline.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/proto/wire/fragments.h"
#include "slotstore/server/replication/replica_feed.h"
#include "slotstore/server/replication/replica_session.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

constexpr auto kReconnectDelay = std::chrono::milliseconds(100);
constexpr auto kRefusedDelay = std::chrono::seconds(1);
// The primary sends heartbeats, so after this its name may have moved to another address.
constexpr auto kLongestPrimarySilence = std::chrono::seconds(3);

// The newest stored position, handed from the log's thread to the one that writes to the primary.
// It is sent again after a heartbeat, as a sign of life.
class Acknowledgements {
 public:
  void Offer(uint64_t position) {
    const MutexLock lock(mutex_);
    position_ = std::max(position_, position);
    due_ = true;
    changed_.NotifyOne();
  }
  // Nothing if there is none by then.
  std::optional<uint64_t> Take(const std::stop_token& stop, Time deadline) {
    const std::stop_callback wake(stop, [this] {
      const MutexLock lock(mutex_);
      changed_.NotifyOne();
    });
    const MutexLock lock(mutex_);
    while (!due_ && !stop.stop_requested() && changed_.WaitUntil(mutex_, deadline)) {
    }
    if (!due_) return std::nullopt;
    due_ = false;
    return position_;
  }

 private:
  Mutex mutex_;
  CondVar changed_;
  uint64_t position_ ABSL_GUARDED_BY(mutex_) = 0;
  bool due_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace

// One stream to the primary.
class Follower::Session {
 public:
  Session(Follower& follower, Replication::Stub& stub)
      : follower_(follower),
        stub_(stub),
        session_(follower.engine_, [acknowledgements = acknowledgements_](uint64_t position) {
          acknowledgements->Offer(position);
        }) {}

  // Returns why it ended.
  absl::Status Run(const std::stop_token& stop) {
    const std::stop_callback cancel(stop, [this] { context_.TryCancel(); });
    stream_ = stub_.Follow(&context_);
    absl::Status status;
    if (stream_->Write(Hello())) {
      const std::jthread acknowledger([this](const std::stop_token& done) { Acknowledge(done); });
      status = Receive();
      if (!status.ok()) context_.TryCancel();
    }
    const absl::Status from_primary = FromGrpc(stream_->Finish());
    if (!status.ok()) return status;
    if (silent_) return Error(Reason::kUnavailable, "the primary has fallen silent");
    return from_primary.ok() ? Error(Reason::kUnavailable, "the stream ended") : from_primary;
  }
  bool silent() const { return silent_; }

 private:
  FollowRequest Hello() const {
    FollowRequest hello = session_.Hello();
    hello.set_member_id(follower_.target_.member_id);
    hello.set_term(follower_.target_.term);
    return hello;
  }

  bool Read(FollowResponse& response) {
    // A snapshot may have to wait for a world, and holds the heartbeats up meanwhile.
    if (has_heard_ && !session_.resyncing()) waiting_since_ = Clock::now();
    const bool read = stream_->Read(&response);
    waiting_since_ = Time::max();
    has_heard_ = true;
    if (read) follower_.last_heard_ = Clock::now();
    return read;
  }

  absl::Status Receive() {
    Reassembler reassembler;
    for (FollowResponse response; Read(response); FollowResponse().Swap(&response)) {
      SLOTSTORE_ASSIGN_OR_RETURN(const bool whole, reassembler.Take(response));
      if (!whole) continue;
      last_sent_at_ = response.sent_at();
      const uint64_t primary_position = response.primary_position();
      SLOTSTORE_RETURN_IF_ERROR(session_.Take(std::move(response)));
      follower_.NoteHeard(primary_position, session_.resyncing());
    }
    return absl::OkStatus();
  }

  void Acknowledge(const std::stop_token& done) {
    FollowRequest request;
    // Twice in a row, since this process may itself have been paused.
    for (int overdue = 0; !done.stop_requested() && overdue < 2;) {
      if (const auto position =
              acknowledgements_->Take(done, Clock::now() + kReplicaHeartbeat / 2)) {
        request.set_stored_position(*position);
        request.set_last_sent_at(last_sent_at_);
        if (!stream_->Write(request)) return;
      }
      overdue = waiting_since_.load() < Clock::now() - kLongestPrimarySilence ? overdue + 1 : 0;
    }
    if (done.stop_requested()) return;
    silent_ = true;
    context_.TryCancel();
  }

  Follower& follower_;
  Replication::Stub& stub_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientReaderWriter<FollowRequest, FollowResponse>> stream_;
  const std::shared_ptr<Acknowledgements> acknowledgements_ = std::make_shared<Acknowledgements>();
  bool has_heard_ = false;
  std::atomic<Time> waiting_since_ = Time::max();
  std::atomic<int64_t> last_sent_at_ = 0;
  std::atomic<bool> silent_ = false;
  ReplicaSession session_;
};

Follower::Follower(Engine& engine, const Reloadable<Security>& security)
    : engine_(engine), security_(security) {
  if (!engine.options().follow.empty()) Follow({engine.options().follow});
}

void Follower::Follow(const Target& target) {
  const MutexLock lock(thread_mutex_);
  if (thread_.joinable() && target == target_) return;
  thread_ = {};
  target_ = target;
  thread_ = std::jthread([this](const std::stop_token& stop) { Run(stop); });
}

void Follower::Run(const std::stop_token& stop) {
  std::shared_ptr<grpc::Channel> channel;
  Security opened_with;
  while (!stop.stop_requested()) {
    if (Security latest = security_.Get(); !channel || latest != opened_with) {
      opened_with = std::move(latest);
      channel = OpenChannel(target_.address, opened_with, kPeerConnectMs);
    }
    channel->WaitForConnected(MonotonicTimeIn(kReconnectDelay));
    absl::Status status = engine_.journal().failure();
    if (status.ok()) {
      Replication::Stub stub(channel);
      Session session(*this, stub);
      status = session.Run(stop);
      if (session.silent()) channel.reset();
    }
    if (stop.stop_requested()) return;
    NoteLost(status);
    SleepUnlessStopped(stop,
                       ReasonOf(status) == Reason::kUnavailable ? kReconnectDelay : kRefusedDelay);
  }
}

void Follower::NoteHeard(uint64_t primary_position, bool resyncing) {
  const uint64_t position = resyncing ? 0 : engine_.journal().last();
  const MutexLock lock(mutex_);
  if (!std::exchange(connected_, true)) Log(LogLevel::kInfo, "following {}", target_.address);
  problem_ = absl::OkStatus();
  lag_records_ = primary_position - std::min(primary_position, position);
}

void Follower::NoteLost(const absl::Status& status) {
  const MutexLock lock(mutex_);
  connected_ = false;
  if (ReasonOf(std::exchange(problem_, status)) == ReasonOf(status)) return;
  if (ReasonOf(status) == Reason::kCannotFollow) {
    Log(LogLevel::kError,
        "refusing to follow {}: {}. This replica keeps its data. Promote it, or empty its data "
        "directory to follow anyway",
        target_.address, ErrorText(status));
  } else {
    Log(LogLevel::kWarning, "not following {}, and trying again: {}", target_.address,
        ErrorText(status));
  }
}

Follower::Progress Follower::progress() const {
  if (engine_.role().primary()) return {};
  const MutexLock lock(mutex_);
  const Clock::time_point caught_up_at = std::max(started_, engine_.role().caught_up_at());
  const bool current =
      connected_ && lag_records_ == 0 && Clock::now() - caught_up_at < 2 * kReplicaHeartbeat;
  return {connected_, lag_records_, current ? 0 : SecondsSince(caught_up_at), problem_};
}

absl::StatusOr<bool> Follower::Promote() {
  const MutexLock lock(thread_mutex_);
  if (engine_.role().primary()) return false;
  SLOTSTORE_RETURN_IF_ERROR(engine_.role().CheckReadable());
  thread_ = {};
  SLOTSTORE_ASSIGN_OR_RETURN(const bool history_changed, engine_.transitions().Promote());
  Log(LogLevel::kInfo, "promoted: this server is now the primary");
  return history_changed;
}

void Follower::Stop() {
  const MutexLock thread_lock(thread_mutex_);
  thread_ = {};
  const MutexLock lock(mutex_);
  connected_ = false;
  problem_ = absl::OkStatus();
}

}  // namespace slotstore::internal
