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
    asked_ = pending_ = true;
  }

  // For a player whose claims or rules have changed, so that the same request may select more or
  // less.
  void Refresh() { pending_ = true; }
  // Whether it has been set or refreshed since the last Take.
  bool pending() const { return pending_; }
  struct Taken {
    v1::WatchRequest request;  // the watch's first, with the latest selection in it
    bool asked;                // the watcher has sent one since the last Take
  };
  Taken Take() {
    const MutexLock lock(mutex_);
    pending_ = false;
    return {request_, std::exchange(asked_, false)};
  }

 private:
  Mutex mutex_;
  v1::WatchRequest request_ ABSL_GUARDED_BY(mutex_);
  bool asked_ ABSL_GUARDED_BY(mutex_) = false;
  std::atomic<bool> pending_ = false;
};

}  // namespace slotstore::internal
