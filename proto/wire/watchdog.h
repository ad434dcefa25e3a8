#pragma once

#include <atomic>
#include <condition_variable>
#include <mutex>
#include <thread>

#include <grpcpp/client_context.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/proto/wire/deadline.h"
#include "slotstore/proto/wire/errors.h"

namespace slotstore::internal {

// Cancels a call once it has made no progress for as long as its timeout.
class Watchdog {
 public:
  Watchdog(grpc::ClientContext& context, Deadline& deadline)
      : context_(context),
        deadline_(deadline),
        thread_([this](const std::stop_token& stop) { Run(stop); }) {}

  void NoteProgress() {
    const std::lock_guard lock(mutex_);
    deadline_.Restart();
  }
  // For the status with which the call ended.
  absl::Status Explain(const grpc::Status& status) const {
    return fired_ && !status.ok() ? Error(Reason::kDeadlineExceeded, "no answer in time")
                                  : FromGrpc(status);
  }

 private:
  void Run(const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    std::condition_variable_any never;
    while (deadline_.left().count() > 0) {
      never.wait_for(lock, stop, deadline_.left(), [] { return false; });
      if (stop.stop_requested()) return;
    }
    fired_ = true;
    context_.TryCancel();
  }

  grpc::ClientContext& context_;
  Deadline& deadline_;
  std::mutex mutex_;
  std::atomic<bool> fired_ = false;
  std::jthread thread_;
};

}  // namespace slotstore::internal
