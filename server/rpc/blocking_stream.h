#pragma once

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <optional>

#include <absl/status/statusor.h>

#include "slotstore/server/rpc/call.h"

namespace slotstore::internal {

// A call served by plain, waiting code on a thread of its own.
class BlockingStream final : public Reactor {
 public:
  struct Protocol {
    std::unique_ptr<google::protobuf::Message> first;  // gets the first message
    // Whether that may have a thread. It runs on a polling thread.
    std::function<absl::Status(const google::protobuf::Message& first)> admit;
    // Returns the call's status.
    std::function<absl::Status(google::protobuf::Message& first, BlockingStream&)> serve;
  };

  // `running` counts such threads.
  BlockingStream(std::atomic<size_t>& running, Protocol protocol)
      : running_(running), protocol_(std::move(protocol)) {}

  // False at the end of the peer's messages, or when the stream has broken, as silence for longer
  // than `patience` makes it.
  absl::StatusOr<bool> Read(google::protobuf::Message& message,
                            std::optional<std::chrono::milliseconds> patience = std::nullopt);
  absl::Status Write(const google::protobuf::Message& message);

 private:
  void OnStart() override { StartRead(); }
  void OnReadDone(bool ok) override;
  void OnWriteDone(bool ok) override { Complete(ok); }
  absl::Status Admit();
  void Complete(bool ok);
  bool Await();

  std::atomic<size_t>& running_;
  const Protocol protocol_;
  bool begun_ = false;
  std::mutex mutex_;
  std::condition_variable completed_;
  std::optional<bool> result_;
};

}  // namespace slotstore::internal
