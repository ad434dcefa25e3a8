#pragma once

#include <semaphore.h>

#include <atomic>
#include <cerrno>
#include <chrono>
#include <ctime>

namespace slotstore::internal {

// Lets one thread sleep until a condition holds, where those who change it must not take a lock.
// It uses a POSIX semaphore because the one in libstdc++ 12 can lose a wake-up.
class Doorbell {
 public:
  using Clock = std::chrono::steady_clock;

  Doorbell() { sem_init(&semaphore_, 0, 0); }
  Doorbell(const Doorbell&) = delete;
  Doorbell& operator=(const Doorbell&) = delete;
  ~Doorbell() { sem_destroy(&semaphore_); }

  // From any thread, after a change that may have made the condition true.
  void Ring() {
    if (!rung_.exchange(true)) sem_post(&semaphore_);
  }

  template <typename Condition>
  void WaitUntil(Clock::time_point deadline, Condition condition) {
    const std::chrono::nanoseconds time = deadline.time_since_epoch();
    const timespec until{time / std::chrono::seconds(1), (time % std::chrono::seconds(1)).count()};
    while (!condition()) {
      if (sem_clockwait(&semaphore_, CLOCK_MONOTONIC, &until) == 0) {
        // An exchange, so that the condition sees the change of each Ring that did not post.
        rung_.exchange(false);
      } else if (errno != EINTR) {
        return;
      }
    }
  }

 private:
  sem_t semaphore_;
  std::atomic<bool> rung_ = false;
};

}  // namespace slotstore::internal
