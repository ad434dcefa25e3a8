#include "slotstore/server/streams/blocking_stream.h"

#include <optional>
#include <thread>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {
namespace {

class BlockingStream final : public Reactor, public MessageStream {
 public:
  BlockingStream(const google::protobuf::Message& request_prototype, const Method::Blocking& method,
                 Requests& requests)
      : first_(request_prototype.New()), method_(method), requests_(requests) {}

  absl::StatusOr<bool> Read(google::protobuf::Message& message,
                            std::optional<std::chrono::milliseconds> patience) override {
    StartRead();
    if (patience) {
      const auto deadline = std::chrono::steady_clock::now() + *patience;
      const MutexLock lock(mutex_);
      while (!result_ && completed_.WaitUntil(mutex_, deadline)) {
      }
      if (!result_) transport().Cancel();
    }
    if (!AwaitCompletion()) return false;
    SLOTSTORE_RETURN_IF_ERROR(Take(message));
    return true;
  }

  absl::Status Write(const google::protobuf::Message& message) override {
    message.ByteSizeLong();
    StartWrite(message);
    return AwaitCompletion() ? absl::OkStatus()
                             : Error(Reason::kUnavailable, "the stream was closed");
  }

 private:
  void OnStart() override { StartRead(); }
  void OnWriteDone(bool ok) override { Complete(ok); }

  void OnReadDone(bool ok) override {
    if (std::exchange(begun_, true)) return Complete(ok);
    if (!ok)
      return Finish(Error(Reason::kInvalidRequest, "the stream ended before its first message"));
    if (const absl::Status parsed = Take(*first_); !parsed.ok()) return Finish(parsed);
    absl::StatusOr<Quota::Place> place = method_.admit(requests_, *first_);
    if (!place.ok()) return Finish(place.status());
    // The server does not stop before every reactor is gone, which is the thread's last act.
    std::thread([self = Shared(this), place = *std::move(place)]() mutable {
      const absl::Status status = self->method_.serve(self->requests_, *self->first_, *self);
      place.reset();
      self->Finish(status);
    }).detach();
  }

  void Complete(bool ok) {
    const MutexLock lock(mutex_);
    result_ = ok;
    completed_.NotifyOne();
  }

  bool AwaitCompletion() {
    const MutexLock lock(mutex_);
    while (!result_) completed_.Wait(mutex_);
    return *std::exchange(result_, std::nullopt);
  }

  const std::unique_ptr<google::protobuf::Message> first_;
  const Method::Blocking& method_;
  Requests& requests_;
  bool begun_ = false;

  Mutex mutex_{LockRank::kStream};
  CondVar completed_;
  std::optional<bool> result_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace

std::shared_ptr<Reactor> NewBlockingStream(const google::protobuf::Message& request_prototype,
                                           const Method::Blocking& method, Requests& requests) {
  return std::make_shared<BlockingStream>(request_prototype, method, requests);
}

}  // namespace slotstore::internal
