#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <thread>
#include <vector>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/runtime/runtime.h"

namespace slotstore::internal {

// Runs the network's events on threads of which only one polls at a time. Several pollers
// would wake each other on every message, which costs more than a small call does. A thread that
// meets long work hands the polling on first; one that is surprised by it is relieved within
// milliseconds. Threads are added as they are needed, so that somebody always polls.
class Poller {
 public:
  // `next` waits for an event, and returns null once there will be no more. One thread at a time is
  // in it, however long that takes.
  explicit Poller(std::function<Task()> next);
  // Waits until `next` has returned null, and every event has run.
  ~Poller();

  // From an event, before work that will take long.
  void HandOver();

 private:
  void Work();
  // Returns false when it is time to stop.
  bool AwaitTurn();

  const std::function<Task()> next_;
  std::atomic<std::thread::id> polling_{};  // whose turn it is, if anyone's
  std::atomic<uint64_t> steps_ = 0;         // odd while that thread is in an event
  std::atomic<bool> watched_ = false;       // a waiting thread is looking at steps_
  Mutex mutex_;
  CondVar changed_;
  CondVar drained_;
  bool stopped_ ABSL_GUARDED_BY(mutex_) = false;
  size_t waiting_ ABSL_GUARDED_BY(mutex_) = 0;  // threads in AwaitTurn
  std::vector<std::jthread> threads_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
