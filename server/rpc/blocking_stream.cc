#include "slotstore/server/rpc/blocking_stream.h"

#include <thread>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {

absl::Status BlockingStream::Admit() {
  SLOTSTORE_RETURN_IF_ERROR(Parse(*protocol_.first));
  SLOTSTORE_RETURN_IF_ERROR(protocol_.admit(*protocol_.first));
  if (++running_ <= limits::kTransfers) return absl::OkStatus();
  --running_;
  return Error(Reason::kUnavailable, "the server is at its limit of ", limits::kTransfers,
               " saves, loads and moves");
}

void BlockingStream::OnReadDone(bool ok) {
  if (std::exchange(begun_, true)) return Complete(ok);
  if (!ok)
    return Finish(Error(Reason::kInvalidRequest, "the stream ended before its first message"));
  if (const absl::Status admitted = Admit(); !admitted.ok()) return Finish(admitted);
  // The server does not stop before every reactor is gone, which is the thread's last act.
  std::thread([self = Shared(this)] {
    const absl::Status status = self->protocol_.serve(*self->protocol_.first, *self);
    --self->running_;
    self->Finish(status);
  }).detach();
}

absl::StatusOr<bool> BlockingStream::Read(google::protobuf::Message& message,
                                          std::optional<std::chrono::milliseconds> patience) {
  StartRead();
  if (patience) {
    std::unique_lock lock(mutex_);
    if (!completed_.wait_for(lock, *patience, [&] { return result_.has_value(); }))
      call().context.TryCancel();
  }
  if (!Await()) return false;
  SLOTSTORE_RETURN_IF_ERROR(Parse(message));
  return true;
}

absl::Status BlockingStream::Write(const google::protobuf::Message& message) {
  StartWrite(Encoded(message));
  return Await() ? absl::OkStatus() : Error(Reason::kUnavailable, "the stream was closed");
}

void BlockingStream::Complete(bool ok) {
  const std::lock_guard lock(mutex_);
  result_ = ok;
  completed_.notify_one();
}

bool BlockingStream::Await() {
  std::unique_lock lock(mutex_);
  completed_.wait(lock, [&] { return result_.has_value(); });
  return *std::exchange(result_, std::nullopt);
}

}  // namespace slotstore::internal
