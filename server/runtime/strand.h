#pragma once

#include <deque>
#include <memory>
#include <thread>

#include <absl/functional/function_ref.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/runtime/runtime.h"

namespace slotstore::internal {

// Runs tasks one at a time, in order, without a thread of its own. Queued tasks run on the
// executor, a short turn at a time, so that strands which outnumber its threads share them fairly.
// Make it with std::make_shared. Thread-safe.
class Strand : public std::enable_shared_from_this<Strand> {
 public:
  Strand(const Runtime& runtime, Executor& executor) : runtime_(runtime), executor_(executor) {}

  // Queues the task.
  void Post(Task task);
  // The same, but if the strand is free and its recent tasks were quick, this thread runs the task
  // at once, which saves a small call two thread switches. It never runs anybody else's.
  void Run(Task task);
  // Blocks until the task has run. Rather than wait for the executor, this thread runs the tasks
  // that are ahead of it. Not from one of the strand's own tasks.
  void RunAndWait(absl::FunctionRef<void()> task);
  // Runs the task at once if the strand is free, and returns whether it was. It waits for nothing,
  // so a task of another strand may call it.
  bool TryRun(absl::FunctionRef<void()> task);

 private:
  // Unlocks the mutex while it runs the first queued task, and returns the time when that ended.
  Time RunNext() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Has the executor take a turn if one is needed.
  void UnlockAndSchedule() ABSL_UNLOCK_FUNCTION(mutex_);
  // Gives the strand up, for the thread that has been running its tasks.
  void UnlockAndLeave() ABSL_UNLOCK_FUNCTION(mutex_);
  void TakeTurn();

  const Runtime& runtime_;
  Executor& executor_;
  Mutex mutex_;
  CondVar progressed_;  // for the callers of RunAndWait
  std::deque<Task> queue_ ABSL_GUARDED_BY(mutex_);
  bool running_ ABSL_GUARDED_BY(mutex_) = false;    // some thread has the strand
  bool scheduled_ ABSL_GUARDED_BY(mutex_) = false;  // the executor has been asked for a turn
  std::thread::id runner_ ABSL_GUARDED_BY(mutex_);  // the thread that is inside a task, if any
  Duration usual_task_time_ ABSL_GUARDED_BY(mutex_) = Duration::zero();
};

}  // namespace slotstore::internal
