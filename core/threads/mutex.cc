#include "slotstore/core/threads/mutex.h"

#include "slotstore/core/memory/checks.h"

namespace slotstore::internal {

#ifdef SLOTSTORE_CHECK_LOCK_ORDER
namespace {

// By rank, the mutex that this thread holds, if any.
thread_local const Mutex* held_mutexes[static_cast<size_t>(LockRank::kLeaf) + 1] = {};

}  // namespace

void CheckLockOrder(LockRank next) {
  for (auto rank = static_cast<size_t>(next); rank < std::size(held_mutexes); ++rank)
    Require(held_mutexes[rank] == nullptr, "a mutex is taken against the lock order");
}

void Mutex::AssertHeld() const {
  Require(held_mutexes[static_cast<size_t>(rank_)] == this, "a mutex that is needed is not held");
}

void Mutex::NoteHeld(bool held) const {
  held_mutexes[static_cast<size_t>(rank_)] = held ? this : nullptr;
}
#endif

void CondVar::Wait(Mutex& mutex) {
  std::unique_lock lock(mutex.mutex_, std::adopt_lock);
  changed_.wait(lock);
  lock.release();
}

bool CondVar::WaitUntil(Mutex& mutex, std::chrono::steady_clock::time_point deadline) {
  std::unique_lock lock(mutex.mutex_, std::adopt_lock);
  const bool in_time = changed_.wait_until(lock, deadline) == std::cv_status::no_timeout;
  lock.release();
  return in_time;
}

bool SleepUnlessStopped(const std::stop_token& stop, std::chrono::steady_clock::duration duration) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, duration, [] { return false; });
  return !stop.stop_requested();
}

}  // namespace slotstore::internal
