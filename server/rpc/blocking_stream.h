#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <optional>
#include <thread>

#include <grpcpp/support/server_callback.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/proto/wire/errors.h"

namespace slotstore::internal {

// A stream served by plain, waiting code on a thread of its own. `Reactor` is one of gRPC's server
// reactors. It deletes itself.
template <typename Reactor>
class BlockingStream final : public Reactor {
 public:
  // `serve` takes the stream and returns the call's status. `running` counts such threads.
  template <typename Serve>
  static Reactor* Start(std::atomic<size_t>& running, Serve serve) {
    auto* stream = new BlockingStream;
    if (++running > limits::kTransfers) {
      --running;
      stream->Finish(ToGrpc(Error(Reason::kUnavailable, "the server is at its limit of ",
                                  limits::kTransfers, " saves and loads")));
      return stream;
    }
    // The server does not stop before every call has finished, which is the thread's last act.
    std::thread([stream, &running, serve] {
      const absl::Status status = serve(*stream);
      --running;
      stream->Finish(ToGrpc(status));
    }).detach();
    return stream;
  }

  // False at the end of the peer's messages, or when the stream has broken.
  template <typename Message>
  bool Read(Message& message) {
    this->StartRead(&message);
    return Await();
  }

  template <typename Message>
  absl::Status Write(const Message& message) {
    this->StartWrite(&message);
    return Await() ? absl::OkStatus() : Error(Reason::kUnavailable, "the stream was closed");
  }

 private:
  // A reactor that cannot read has no OnReadDone to override.
  // NOLINTNEXTLINE(modernize-use-override,clang-diagnostic-inconsistent-missing-override)
  virtual void OnReadDone(bool ok) { Complete(ok); }
  void OnWriteDone(bool ok) override { Complete(ok); }
  void OnDone() override { delete this; }

  void Complete(bool ok) {
    const std::lock_guard lock(mutex_);
    result_ = ok;
    completed_.notify_one();
  }
  bool Await() {
    std::unique_lock lock(mutex_);
    completed_.wait(lock, [&] { return result_.has_value(); });
    return *std::exchange(result_, std::nullopt);
  }

  std::mutex mutex_;
  std::condition_variable completed_;
  std::optional<bool> result_;
};

}  // namespace slotstore::internal
