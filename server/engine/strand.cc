#include "slotstore/server/engine/strand.h"

#include <future>
#include <utility>

namespace slotstore::internal {

template <typename Make>
bool Strand::EnterOrQueue(Make make) {
  const std::lock_guard lock(mutex_);
  if (!std::exchange(busy_, true)) return true;
  queue_.push_back(make());
  return false;
}

void Strand::Run(Task task) {
  if (!EnterOrQueue([&] { return std::move(task); })) return;
  task();
  DrainAndLeave();
}

void Strand::RunAndWait(absl::FunctionRef<void()> task) {
  std::future<void> finished;
  const bool entered = EnterOrQueue([&] {
    std::packaged_task<void()> queued(task);
    finished = queued.get_future();
    return queued;
  });
  if (!entered) return finished.get();
  task();
  DrainAndLeave();
}

void Strand::DrainAndLeave() {
  while (true) {
    std::unique_lock lock(mutex_);
    if (queue_.empty()) {
      busy_ = false;
      return;
    }
    Task task = std::move(queue_.front());
    queue_.pop_front();
    lock.unlock();
    task();
  }
}

}  // namespace slotstore::internal
