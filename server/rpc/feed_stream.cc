#include "slotstore/server/rpc/feed_stream.h"

#include <mutex>
#include <optional>
#include <vector>

#include "slotstore/core/contract/error.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/proto/wire/fragments.h"
#include "slotstore/v1/watch.pb.h"

namespace slotstore::internal {
namespace {

using Clock = Executor::Clock;

std::string Flatten(const grpc::ByteBuffer& buffer) {
  grpc::Slice slice;
  if (!buffer.DumpToSingleSlice(&slice).ok()) return {};
  return {reinterpret_cast<const char*>(slice.begin()), slice.size()};
}

grpc::ByteBuffer Wrap(std::string message) {
  auto* owned = new std::string(std::move(message));
  grpc::Slice slice(
      owned->data(), owned->size(), [](void* string) { delete static_cast<std::string*>(string); },
      owned);
  return {&slice, 1};
}

class FeedStream final : public RawReactor, public std::enable_shared_from_this<FeedStream> {
 public:
  FeedStream(Executor& executor, FeedProtocol protocol)
      : executor_(executor), protocol_(std::move(protocol)) {}

  void Begin() {
    self_ = shared_from_this();
    StartRead(&incoming_);
  }

 private:
  void OnReadDone(bool ok) override {
    if (!ok) {
      if (!feed_) End(Error(Reason::kInvalidRequest, "the stream ended before its first message"));
      return;
    }
    const absl::Status status = feed_ ? protocol_.receive(*feed_, Flatten(incoming_)) : Open();
    if (!status.ok()) return End(status);
    // Under the lock, so that no read starts after Finish. The reaction never runs inline.
    const std::lock_guard lock(mutex_);
    if (!finished_) StartRead(&incoming_);
  }

  void OnWriteDone(bool ok) override {
    if (!ok) End(Error(Reason::kUnavailable, "the stream was closed"));
    const std::lock_guard lock(mutex_);
    writing_ = false;
    Schedule();
  }

  void OnCancel() override { End(Error(Reason::kUnavailable, "the stream was cancelled")); }

  // The feed is destroyed by the executor, since that may free a world and takes the journal's
  // lock.
  void OnDone() override {
    executor_.Post([self = std::move(self_)] {
      std::unique_lock lock(self->pump_mutex_);
      self->feed_.reset();
    });
  }

  absl::Status Open() {
    SLOTSTORE_ASSIGN_OR_RETURN(std::unique_ptr<Feed> feed,
                               protocol_.open(Flatten(incoming_), [weak = weak_from_this()] {
                                 if (const auto self = weak.lock()) self->Wake();
                               }));
    const std::lock_guard lock(mutex_);
    feed_ = std::move(feed);
    opened_ = true;
    Schedule();
    return absl::OkStatus();
  }

  void Wake() {
    const std::lock_guard lock(mutex_);
    Schedule();
  }

  void End(absl::Status status) {
    const std::lock_guard lock(mutex_);
    if (!ending_) ending_ = std::move(status);
    Schedule();
  }

  // Needs mutex_. During a write there is nothing to do: its end schedules the pump.
  void Schedule() {
    if (finished_ || writing_ || std::exchange(scheduled_, true)) return;
    executor_.Post([self = shared_from_this()] { self->Pump(); });
  }

  // The only caller of StartWrite and Finish.
  void Pump() {
    const std::lock_guard pump_lock(pump_mutex_);
    std::unique_lock lock(mutex_);
    scheduled_ = false;
    if (finished_ || writing_) return;
    if (!ending_ && opened_) {
      lock.unlock();
      absl::StatusOr<std::optional<std::string>> message = NextMessage();
      if (message.ok() && !*message) return;
      lock.lock();
      if (message.ok()) {
        writing_ = true;
        lock.unlock();
        outgoing_ = Wrap(**std::move(message));
        last_write_ = Clock::now();
        return StartWrite(&outgoing_);
      }
      ending_ = message.status();
    }
    if (!ending_) return;
    finished_ = true;
    const grpc::Status status = ToGrpc(*ending_);
    lock.unlock();
    Finish(status);
  }

  absl::StatusOr<std::optional<std::string>> NextMessage() {
    if (fragmenter_.done()) {
      SLOTSTORE_ASSIGN_OR_RETURN(std::optional<std::string> message, feed_->Next());
      if (!message) return HeartbeatIfDue();
      if (message->size() <= kFragmentBytes) return message;
      fragmenter_ = Fragmenter(*std::move(message));
    }
    // Every stream's message has its fragment in the same field.
    return fragmenter_.Next<v1::WatchResponse>().SerializeAsString();
  }

  std::optional<std::string> HeartbeatIfDue() {
    const Clock::time_point now = Clock::now();
    const Clock::time_point heartbeat = last_write_ + feed_->heartbeat_interval();
    if (now >= heartbeat) return feed_->Heartbeat();
    const Clock::time_point due = std::min(heartbeat, feed_->due());
    if (timer_at_ <= now || due < timer_at_) {
      timer_at_ = due;
      executor_.PostAt(due, [weak = weak_from_this()] {
        if (const auto self = weak.lock()) self->Wake();
      });
    }
    return std::nullopt;
  }

  Executor& executor_;
  const FeedProtocol protocol_;
  std::shared_ptr<FeedStream> self_;  // until OnDone
  grpc::ByteBuffer incoming_;

  std::mutex pump_mutex_;  // taken before mutex_, and never by a gRPC thread
  std::unique_ptr<Feed> feed_;
  grpc::ByteBuffer outgoing_;
  Fragmenter fragmenter_;
  Clock::time_point last_write_;
  Clock::time_point timer_at_;

  std::mutex mutex_;
  bool opened_ = false;
  bool scheduled_ = false;
  bool writing_ = false;
  bool finished_ = false;
  std::optional<absl::Status> ending_;
};

}  // namespace

RawReactor* NewFeedStream(Executor& executor, FeedProtocol protocol) {
  const auto stream = std::make_shared<FeedStream>(executor, std::move(protocol));
  stream->Begin();
  return stream.get();
}

}  // namespace slotstore::internal
