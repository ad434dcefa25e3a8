#pragma once

#include <atomic>
#include <cstddef>
#include <map>
#include <thread>

#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {

// Counts each thread's unanswered AsyncClient calls on one world, so that a blocking call can take
// its place behind them. Thread-safe.
class AsyncCallers {
 public:
  // Returns false, and counts nothing, if there are `limit` calls already.
  bool Begin(std::thread::id caller, size_t limit) {
    const MutexLock lock(mutex_);
    if (total_ >= limit) return false;
    ++total_;
    ++calls_[caller];
    return true;
  }

  void End(std::thread::id caller) {
    const MutexLock lock(mutex_);
    --total_;
    if (--calls_[caller] > 0) return;
    calls_.erase(caller);
    ended_.NotifyAll();
  }

  // Waits until this thread has none.
  void AwaitOwn() {
    if (total_ == 0) return;
    const MutexLock lock(mutex_);
    while (calls_.contains(std::this_thread::get_id())) ended_.Wait(mutex_);
  }

 private:
  std::atomic<size_t> total_ = 0;
  Mutex mutex_;
  CondVar ended_;
  std::map<std::thread::id, size_t> calls_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
