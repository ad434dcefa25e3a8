#pragma once

#include <atomic>
#include <thread>

#include <grpcpp/client_context.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/platform/windows_macros.h"
#include "slotstore/core/threads/mutex.h"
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
    const MutexLock lock(mutex_);
    deadline_.Restart();
  }
  // For the status with which the call ended.
  absl::Status Explain(const grpc::Status& status) const {
    return fired_ && !status.ok() ? Error(Reason::kDeadlineExceeded, "no answer in time")
                                  : FromGrpc(status);
  }

 private:
  void Run(const std::stop_token& stop) {
    while (true) {
      MutexLock lock(mutex_);
      const auto left = deadline_.left();
      lock.Unlock();
      if (left.count() <= 0) break;
      if (!SleepUnlessStopped(stop, left)) return;
    }
    fired_ = true;
    context_.TryCancel();
  }

  grpc::ClientContext& context_;
  Deadline& deadline_ ABSL_GUARDED_BY(mutex_);
  Mutex mutex_;
  std::atomic<bool> fired_ = false;
  std::jthread thread_;
};

}  // namespace slotstore::internal
