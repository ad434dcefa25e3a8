#include "slotstore/server/runtime/strand.h"

#include <utility>

namespace slotstore::internal {
namespace {

// From here on, a thread switch is small beside the task.
constexpr auto kSlowTask = std::chrono::microseconds(500);
constexpr auto kTurn = std::chrono::milliseconds(2);

}  // namespace

void Strand::Post(Task task) {
  std::unique_lock lock(mutex_);
  queue_.push_back(std::move(task));
  Schedule(lock);
}

void Strand::Run(Task task) {
  std::unique_lock lock(mutex_);
  queue_.push_back(std::move(task));
  if (running_ || slow_ || queue_.size() > 1) return Schedule(lock);
  running_ = true;
  RunNext(lock);
  Leave(lock);
}

void Strand::RunAndWait(absl::FunctionRef<void()> task) {
  bool finished = false;
  std::unique_lock lock(mutex_);
  queue_.emplace_back([&] {
    task();
    const std::lock_guard again(mutex_);
    finished = true;
    progressed_.notify_all();
  });
  progressed_.wait(lock, [&] { return finished || !running_; });
  if (finished) return;
  running_ = true;
  // How long a step of a snapshot takes says nothing of the next call.
  const bool slow = slow_;
  while (!finished) RunNext(lock);
  slow_ = slow;
  Leave(lock);
}

Time Strand::RunNext(std::unique_lock<std::mutex>& lock) {
  Task task = std::move(queue_.front());
  queue_.pop_front();
  lock.unlock();
  const Time start = runtime_.Now();
  std::exchange(task, nullptr)();
  const Time end = runtime_.Now();
  lock.lock();
  slow_ = end - start >= kSlowTask;
  return end;
}

void Strand::Schedule(std::unique_lock<std::mutex>& lock) {
  const bool needed = !running_ && !queue_.empty() && !std::exchange(scheduled_, true);
  lock.unlock();
  if (needed) executor_.Post([self = shared_from_this()] { self->TakeTurn(); });
}

void Strand::Leave(std::unique_lock<std::mutex>& lock) {
  running_ = false;
  progressed_.notify_all();
  Schedule(lock);
}

void Strand::TakeTurn() {
  std::unique_lock lock(mutex_);
  scheduled_ = false;
  if (std::exchange(running_, true)) return;
  const Time end = runtime_.Now() + kTurn;
  while (!queue_.empty() && RunNext(lock) < end) {
  }
  Leave(lock);
}

}  // namespace slotstore::internal
