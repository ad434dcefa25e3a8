#pragma once

#include <atomic>
#include <utility>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/core/world/read/selection.h"
#include "slotstore/v1/watch.pb.h"

namespace slotstore::internal {

// The latest selection that a watcher has asked for, on its way from the thread that reads the
// watcher's stream to the one that writes to it. Thread-safe.
class RequestedSelection {
 public:
  explicit RequestedSelection(v1::WatchRequest first) : request_(std::move(first)) {}

  void Set(const v1::WatchRequest& later) {
    const MutexLock lock(mutex_);
    Selection::Copy(later, request_);
    pending_ = true;
  }
  // Whether it has been set since the last Take.
  bool pending() const { return pending_; }
  // The watch's first request, with the latest selection in it.
  v1::WatchRequest Take() {
    const MutexLock lock(mutex_);
    pending_ = false;
    return request_;
  }

 private:
  Mutex mutex_;
  v1::WatchRequest request_ ABSL_GUARDED_BY(mutex_);
  std::atomic<bool> pending_ = false;
};

}  // namespace slotstore::internal
