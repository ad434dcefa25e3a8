#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <thread>
#include <vector>

#include "slotstore/server/engine/strand.h"

namespace slotstore::internal {

// Threads for work that may wait or take long, and so must not run on one of gRPC's.
class Executor {
 public:
  using Clock = std::chrono::steady_clock;

  explicit Executor(int threads);
  // Runs what was posted, drops the timers, and joins the threads.
  ~Executor();

  void Post(Task task);
  void PostAt(Clock::time_point time, Task task);

 private:
  void Work();

  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Task> ready_;
  std::multimap<Clock::time_point, Task> timers_;
  bool stopping_ = false;
  std::vector<std::jthread> threads_;
};

}  // namespace slotstore::internal
