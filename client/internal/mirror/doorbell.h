#pragma once

#include <atomic>
#include <chrono>

#include "slotstore/core/platform/semaphore.h"

namespace slotstore::internal {

// Lets one thread sleep until a condition holds, where those who change it must not take a lock.
class Doorbell {
 public:
  using Clock = std::chrono::steady_clock;

  // From any thread, after a change that may have made the condition true.
  void Ring() {
    if (!rung_.exchange(true)) semaphore_.Post();
  }

  template <typename Condition>
  void WaitUntil(Clock::time_point deadline, Condition condition) {
    while (!condition() && semaphore_.WaitUntil(deadline)) {
      // An exchange, so that the condition sees the change of each Ring that did not post.
      rung_.exchange(false);
    }
  }

 private:
  Semaphore semaphore_;
  std::atomic<bool> rung_ = false;
};

}  // namespace slotstore::internal
