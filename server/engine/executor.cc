#include "slotstore/server/engine/executor.h"

namespace slotstore::internal {

Executor::Executor(int threads) {
  threads_.reserve(threads);
  for (int i = 0; i < threads; ++i) threads_.emplace_back([this] { Work(); });
}

Executor::~Executor() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  changed_.notify_all();
  threads_.clear();
}

void Executor::Post(Task task) {
  {
    const std::lock_guard lock(mutex_);
    ready_.push_back(std::move(task));
  }
  changed_.notify_one();
}

void Executor::PostAt(Clock::time_point time, Task task) {
  const std::lock_guard lock(mutex_);
  const auto timer = timers_.emplace(time, std::move(task));
  if (timer == timers_.begin()) changed_.notify_all();
}

void Executor::Work() {
  std::unique_lock lock(mutex_);
  while (true) {
    while (!stopping_ && !timers_.empty() && timers_.begin()->first <= Clock::now()) {
      ready_.push_back(std::move(timers_.extract(timers_.begin()).mapped()));
    }
    if (!ready_.empty()) {
      Task task = std::move(ready_.front());
      ready_.pop_front();
      lock.unlock();
      std::exchange(task, nullptr)();
      lock.lock();
    } else if (stopping_) {
      return;
    } else if (timers_.empty()) {
      changed_.wait(lock);
    } else {
      // A copy, since another thread may take the timer during the wait.
      const Clock::time_point next = timers_.begin()->first;
      changed_.wait_until(lock, next);
    }
  }
}

}  // namespace slotstore::internal
