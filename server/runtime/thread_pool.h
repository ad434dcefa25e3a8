#pragma once

#include <condition_variable>
#include <cstddef>
#include <deque>
#include <list>
#include <map>
#include <mutex>
#include <thread>
#include <vector>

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
    std::condition_variable wake;
    bool called = false;
  };
  using Workers = std::list<Worker>;

  void Work(Workers::iterator self);
  // These need mutex_.
  void CallWorker();
  // Returns false if the worker has been idle for so long that it should end.
  bool Sleep(Worker& worker, std::unique_lock<std::mutex>& lock);

  const size_t max_threads_;
  std::mutex mutex_;
  std::condition_variable quiet_;
  std::deque<Task> ready_;
  std::multimap<Time, Task> timers_;
  Workers workers_;
  std::thread last_ended_;     // joined by the next to end, or by the destructor
  std::vector<Worker*> idle_;  // the first one also waits for the next timer
  size_t running_ = 0;
  // A worker is on its way to the queue, and calls the next if there is more to do. Waking them one
  // at a time keeps a burst of short tasks from starting a thread for each.
  bool calling_ = false;
  bool stopping_ = false;
};

}  // namespace slotstore::internal
