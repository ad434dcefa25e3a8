#include "slotstore/server/runtime/strand.h"

#include <algorithm>
#include <utility>

#include "slotstore/core/memory/checks.h"

namespace slotstore::internal {
namespace {

// From here on, a thread switch is small beside the task.
constexpr auto kSlowTask = std::chrono::microseconds(500);
constexpr auto kTurn = std::chrono::milliseconds(2);

}  // namespace

void Strand::Post(Task task) {
  mutex_.Lock();
  queue_.push_back(std::move(task));
  UnlockAndSchedule();
}

void Strand::Run(Task task) {
  mutex_.Lock();
  queue_.push_back(std::move(task));
  if (running_ || usual_task_time_ >= kSlowTask || queue_.size() > 1) return UnlockAndSchedule();
  running_ = true;
  RunNext();
  UnlockAndLeave();
}

void Strand::RunAndWait(absl::FunctionRef<void()> task) {
  CheckLockOrder(LockRank::kWorld);
  bool finished = false;
  mutex_.Lock();
  Require(runner_ != std::this_thread::get_id(), "a task waits for its own strand");
  queue_.emplace_back([&] {
    task();
    const MutexLock again(mutex_);
    finished = true;
    progressed_.NotifyAll();
  });
  while (!finished && running_) progressed_.Wait(mutex_);
  if (finished) return mutex_.Unlock();
  running_ = true;
  // How long a step of a snapshot takes says nothing of the next call.
  const Duration usual = usual_task_time_;
  while (!finished) RunNext();
  usual_task_time_ = usual;
  UnlockAndLeave();
}

bool Strand::TryRun(absl::FunctionRef<void()> task) {
  mutex_.Lock();
  if (running_ || !queue_.empty()) {
    mutex_.Unlock();
    return false;
  }
  queue_.emplace_back(task);
  running_ = true;
  const Duration usual = usual_task_time_;
  RunNext();
  usual_task_time_ = usual;
  UnlockAndLeave();
  return true;
}

Time Strand::RunNext() {
  Require(running_ && !queue_.empty(), "a strand's task is run by a thread that lacks the strand");
  Task task = std::move(queue_.front());
  queue_.pop_front();
  runner_ = std::this_thread::get_id();
  mutex_.Unlock();
  const Time start = runtime_.Now();
  std::exchange(task, nullptr)();
  const Time end = runtime_.Now();
  mutex_.Lock();
  runner_ = {};
  // A moving average, so that a task that was only a little late does not cost the next one a
  // thread switch. One task that takes a whole turn is enough to make it slow.
  usual_task_time_ = (3 * usual_task_time_ + std::min<Duration>(end - start, kTurn)) / 4;
  return end;
}

void Strand::UnlockAndSchedule() {
  const bool needed = !running_ && !queue_.empty() && !std::exchange(scheduled_, true);
  mutex_.Unlock();
  if (needed) executor_.Post([self = shared_from_this()] { self->TakeTurn(); });
}

void Strand::UnlockAndLeave() {
  running_ = false;
  progressed_.NotifyAll();
  UnlockAndSchedule();
}

void Strand::TakeTurn() {
  mutex_.Lock();
  scheduled_ = false;
  if (std::exchange(running_, true)) return mutex_.Unlock();
  const Time end = runtime_.Now() + kTurn;
  while (!queue_.empty() && RunNext() < end) {
  }
  UnlockAndLeave();
}

}  // namespace slotstore::internal
