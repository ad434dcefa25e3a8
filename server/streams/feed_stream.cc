#include "slotstore/server/streams/feed_stream.h"

#include <optional>
#include <vector>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/proto/wire/fragments.h"
#include "slotstore/v1/watch.pb.h"

namespace slotstore::internal {
namespace {

using Clock = std::chrono::steady_clock;

class FeedStream final : public Reactor {
 public:
  FeedStream(Executor& executor, FeedProtocol protocol)
      : executor_(executor), protocol_(std::move(protocol)), incoming_(protocol_.prototype.New()) {}

  void OnCallerChanged() override { Wake(); }

 private:
  void OnStart() override { StartRead(); }

  void OnReadDone(bool ok) override {
    if (!ok) {
      if (!feed_) End(Error(Reason::kInvalidRequest, "the stream ended before its first message"));
      return;
    }
    absl::Status status = Take(*incoming_);
    if (status.ok()) status = feed_ ? protocol_.receive(*feed_, *incoming_) : Open();
    if (!status.ok()) return End(status);
    // Under the lock, so that no read starts after Finish. The reaction never runs inline.
    const MutexLock lock(mutex_);
    if (!finished_) StartRead();
  }

  void OnWriteDone(bool ok) override {
    if (!ok) End(Error(Reason::kUnavailable, "the stream was closed"));
    const MutexLock lock(mutex_);
    writing_ = false;
    if (std::exchange(again_, false)) Schedule();
  }

  void OnCancel() override { End(Error(Reason::kUnavailable, "the stream was cancelled")); }

  // The feed is destroyed by the executor, since that may free a world and takes the journal's
  // lock.
  void OnDone() override {
    executor_.Post([self = Shared(this)] {
      const MutexLock lock(self->pump_mutex_);
      self->feed_.reset();
    });
  }

  absl::Status Open() {
    SLOTSTORE_ASSIGN_OR_RETURN(std::unique_ptr<Feed> feed, protocol_.open(*incoming_, Waker()));
    const MutexLock lock(mutex_);
    feed_ = std::move(feed);
    opened_ = true;
    Schedule();
    return absl::OkStatus();
  }

  std::function<void()> Waker() {
    return [weak = std::weak_ptr(Shared(this))] {
      if (const auto self = weak.lock()) self->Wake();
    };
  }

  void Wake() {
    const MutexLock lock(mutex_);
    Schedule();
  }

  void End(absl::Status status) {
    const MutexLock lock(mutex_);
    if (!ending_) ending_ = std::move(status);
    scheduled_ = false;
    Schedule();
  }

  // During a write there is nothing to do: its end schedules the pump.
  void Schedule() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    again_ |= writing_;
    if (finished_ || writing_ || std::exchange(scheduled_, true)) return;
    Task pump = [self = Shared(this)] { self->Pump(); };
    // A stream that is ending should not keep its place while the feed's queue is busy.
    opened_ && !ending_ ? feed_->Post(std::move(pump)) : executor_.Post(std::move(pump));
  }

  // The only caller of StartWrite and Finish.
  void Pump() {
    const MutexLock pump_lock(pump_mutex_);
    MutexLock lock(mutex_);
    scheduled_ = false;
    again_ |= writing_;
    if (finished_ || writing_) return;
    if (!ending_ && opened_) {
      lock.Unlock();
      absl::StatusOr<std::optional<std::string>> message = NextMessage();
      if (message.ok() && !*message) return;
      lock.Lock();
      if (message.ok()) {
        writing_ = true;
        again_ = scheduled_ || ending_ || !fragmenter_.done() || !feed_->drained();
        lock.Unlock();
        last_write_ = Clock::now();
        SetTimer(last_write_);
        return StartWrite(**std::move(message));
      }
      ending_ = message.status();
    }
    if (!ending_) return;
    finished_ = true;
    const absl::Status status = *ending_;
    lock.Unlock();
    Finish(status);
  }

  absl::StatusOr<std::optional<std::string>> NextMessage()
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(pump_mutex_) {
    if (fragmenter_.done()) {
      SLOTSTORE_ASSIGN_OR_RETURN(std::optional<std::string> message, feed_->Next());
      if (!message) return HeartbeatIfDue();
      if (message->size() <= kFragmentBytes || transport().takes_any_size()) return message;
      fragmenter_ = Fragmenter(*std::move(message));
    }
    // Every stream's message has its fragment in the same field.
    return fragmenter_.Next<v1::WatchResponse>().SerializeAsString();
  }

  std::optional<std::string> HeartbeatIfDue() ABSL_EXCLUSIVE_LOCKS_REQUIRED(pump_mutex_) {
    const Clock::time_point now = Clock::now();
    if (now >= last_write_ + feed_->heartbeat_interval()) return feed_->Heartbeat();
    SetTimer(now);
    return std::nullopt;
  }

  void SetTimer(Clock::time_point now) ABSL_EXCLUSIVE_LOCKS_REQUIRED(pump_mutex_) {
    const Clock::time_point due = std::min(last_write_ + feed_->heartbeat_interval(), feed_->due());
    if (timer_at_ <= now || due < timer_at_) executor_.PostAt(timer_at_ = due, Waker());
  }

  Executor& executor_;
  const FeedProtocol protocol_;
  const std::unique_ptr<google::protobuf::Message> incoming_;

  // Set once, before `opened_`, and destroyed once the stream is done and the pump has stopped.
  std::unique_ptr<Feed> feed_;

  Mutex pump_mutex_{LockRank::kJob};  // never taken by a polling thread
  Fragmenter fragmenter_ ABSL_GUARDED_BY(pump_mutex_);
  Clock::time_point last_write_ ABSL_GUARDED_BY(pump_mutex_);
  Clock::time_point timer_at_ ABSL_GUARDED_BY(pump_mutex_);

  Mutex mutex_{LockRank::kStream};
  bool opened_ ABSL_GUARDED_BY(mutex_) = false;
  bool scheduled_ ABSL_GUARDED_BY(mutex_) = false;
  bool writing_ ABSL_GUARDED_BY(mutex_) = false;
  bool again_ ABSL_GUARDED_BY(mutex_) = false;  // there is reason to pump once the write is done
  bool finished_ ABSL_GUARDED_BY(mutex_) = false;
  std::optional<absl::Status> ending_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace

std::shared_ptr<Reactor> NewFeedStream(Executor& executor, FeedProtocol protocol) {
  return std::make_shared<FeedStream>(executor, std::move(protocol));
}

}  // namespace slotstore::internal
