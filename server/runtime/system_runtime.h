#pragma once

#include "slotstore/server/runtime/runtime.h"
#include "slotstore/server/runtime/thread_pool.h"

namespace slotstore::internal {

// The machine's own clocks, threads and random numbers.
class SystemRuntime : public Runtime {
 public:
  SystemRuntime();

  Time Now() const override { return Time::clock::now(); }
  uint64_t MonotonicClockId() const override;
  uint64_t UnixMs() const override;
  Duration ThreadTime() const override;
  uint64_t NewId() override;
  Executor& workers() override { return workers_; }
  Executor& services() override { return services_; }
  bool WaitUntil(std::future<absl::Status>& result, Time deadline) override;

  // Blocks until the tasks that were posted have run. Call it once nothing posts any more, before
  // destroying what they use.
  void WaitUntilIdle();

 private:
  ThreadPool workers_;
  ThreadPool services_;
};

}  // namespace slotstore::internal
