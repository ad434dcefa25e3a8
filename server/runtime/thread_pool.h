#pragma once

#include <cstddef>
#include <deque>
#include <list>
#include <map>
#include <thread>
#include <vector>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/runtime/runtime.h"

namespace slotstore::internal {

// Threads for work that may wait or take long. A task does not queue behind a long one: while all
// threads are busy the pool starts another, up to its limit, and the operating system shares the
// cores among them. Threads that have had nothing to do for a while end.
class ThreadPool final : public Executor {
 public:
  explicit ThreadPool(size_t max_threads) : max_threads_(max_threads) {}
  // Runs what was posted, drops the timers, and joins the threads.
  ~ThreadPool() override;

  void Post(Task task) override;
  void PostAt(Time time, Task task) override;

  // Blocks until no task is queued or running. Timers that are not yet due do not count.
  void WaitUntilIdle();

 private:
  struct Worker {
    std::thread thread;
    CondVar wake;
    bool called = false;
  };
  using Workers = std::list<Worker>;

  void Work(Workers::iterator self);
  void CallWorker() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Returns false if the worker has been idle for so long that it should end.
  bool Sleep(Worker& worker) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const size_t max_threads_;
  Mutex mutex_;
  CondVar quiet_;
  std::deque<Task> ready_ ABSL_GUARDED_BY(mutex_);
  std::multimap<Time, Task> timers_ ABSL_GUARDED_BY(mutex_);
  Workers workers_ ABSL_GUARDED_BY(mutex_);
  // Joined by the next to end, or by the destructor.
  std::thread last_ended_ ABSL_GUARDED_BY(mutex_);
  // The first one also waits for the next timer.
  std::vector<Worker*> idle_ ABSL_GUARDED_BY(mutex_);
  size_t running_ ABSL_GUARDED_BY(mutex_) = 0;
  // A worker is on its way to the queue, and calls the next if there is more to do. Waking them one
  // at a time keeps a burst of short tasks from starting a thread for each.
  bool calling_ ABSL_GUARDED_BY(mutex_) = false;
  bool stopping_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace slotstore::internal
