#include "slotstore/server/runtime/thread_pool.h"

#include <algorithm>
#include <system_error>
#include <utility>

namespace slotstore::internal {
namespace {

constexpr auto kLongestIdle = std::chrono::seconds(10);

}  // namespace

ThreadPool::~ThreadPool() {
  MutexLock lock(mutex_);
  stopping_ = true;
  for (Worker* worker : idle_) worker->wake.NotifyOne();
  while (!workers_.empty()) quiet_.Wait(mutex_);
  std::thread last = std::move(last_ended_);
  lock.Unlock();
  if (last.joinable()) last.join();
}

void ThreadPool::Post(Task task) {
  const MutexLock lock(mutex_);
  ready_.push_back(std::move(task));
  CallWorker();
}

void ThreadPool::PostAt(Time time, Task task) {
  const MutexLock lock(mutex_);
  const auto timer = timers_.emplace(time, std::move(task));
  if (timer != timers_.begin()) return;
  idle_.empty() ? CallWorker() : idle_.front()->wake.NotifyOne();
}

void ThreadPool::WaitUntilIdle() {
  const MutexLock lock(mutex_);
  while (!ready_.empty() || running_ > 0) quiet_.Wait(mutex_);
}

void ThreadPool::CallWorker() {
  if (calling_) return;
  if (!idle_.empty()) {
    // The one that slept least has the warmest cache, and lets the others time out.
    idle_.back()->called = calling_ = true;
    idle_.back()->wake.NotifyOne();
    idle_.pop_back();
  } else if (workers_.size() < max_threads_) {
    const auto added = workers_.emplace(workers_.end());
    try {
      added->thread = std::thread([this, added] { Work(added); });
      added->called = calling_ = true;
    } catch (const std::system_error&) {
      // The system allows no more threads, so the task waits for one of those that there are.
      workers_.erase(added);
      if (workers_.empty()) throw;
    }
  }
}

void ThreadPool::Work(Workers::iterator self) {
  MutexLock lock(mutex_);
  while (true) {
    if (std::exchange(self->called, false)) calling_ = false;
    while (!stopping_ && !timers_.empty() && timers_.begin()->first <= Time::clock::now())
      ready_.push_back(std::move(timers_.extract(timers_.begin()).mapped()));
    if (ready_.empty()) {
      if (running_ == 0) quiet_.NotifyAll();
      if (stopping_ || !Sleep(*self)) break;
      continue;
    }
    Task task = std::move(ready_.front());
    ready_.pop_front();
    // This task may take long, so somebody else has to see to the rest, and to the timers.
    if (!ready_.empty() || (!timers_.empty() && idle_.empty())) CallWorker();
    ++running_;
    lock.Unlock();
    std::exchange(task, nullptr)();
    lock.Lock();
    --running_;
  }
  std::thread previous = std::exchange(last_ended_, std::move(self->thread));
  workers_.erase(self);
  quiet_.NotifyAll();
  lock.Unlock();
  if (previous.joinable()) previous.join();
}

bool ThreadPool::Sleep(Worker& worker) {
  idle_.push_back(&worker);
  const Time give_up = Time::clock::now() + kLongestIdle;
  while (!worker.called) {
    const bool first = idle_.front() == &worker;
    const bool keeps_time = first && !timers_.empty();
    // A copy, since another thread may take the timer during the wait.
    const Time until = keeps_time ? timers_.begin()->first : give_up;
    if (!stopping_ && Time::clock::now() < until) {
      worker.wake.WaitUntil(mutex_, until);
      continue;
    }
    std::erase(idle_, &worker);
    if (first && !idle_.empty()) idle_.front()->wake.NotifyOne();
    return keeps_time;
  }
  return true;
}

}  // namespace slotstore::internal
