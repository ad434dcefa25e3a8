#pragma once

#include <condition_variable>
#include <mutex>
#include <optional>

#include <absl/status/statusor.h>

#include "slotstore/server/rpc/call.h"

namespace slotstore::internal {

// A call served by plain, waiting code on a thread of its own.
class BlockingStream final : public Reactor {
 public:
  // `serve` returns the call's status. `running` counts such threads.
  BlockingStream(std::atomic<size_t>& running, std::function<absl::Status(BlockingStream&)> serve)
      : running_(running), serve_(std::move(serve)) {}

  // False at the end of the peer's messages, or when the stream has broken.
  absl::StatusOr<bool> Read(google::protobuf::Message& message);
  absl::Status Write(const google::protobuf::Message& message);

 private:
  void OnStart() override;
  void OnReadDone(bool ok) override { Complete(ok); }
  void OnWriteDone(bool ok) override { Complete(ok); }
  void Complete(bool ok);
  bool Await();

  std::atomic<size_t>& running_;
  const std::function<absl::Status(BlockingStream&)> serve_;
  std::mutex mutex_;
  std::condition_variable completed_;
  std::optional<bool> result_;
};

}  // namespace slotstore::internal
