#pragma once

#include <chrono>
#include <functional>

#include "slotstore/server/runtime/system_runtime.h"

namespace slotstore::test {

// Runs each task on the thread that posts it, and drops timers. A test can move both clocks.
class InlineRuntime final : public internal::SystemRuntime {
 public:
  internal::Time Now() const override { return SystemRuntime::Now() + skipped; }
  uint64_t UnixMs() const override { return SystemRuntime::UnixMs() + wall_clock_step.count(); }
  internal::Executor& workers() override { return executor_; }
  internal::Executor& services() override { return executor_; }

  bool WaitUntil(std::future<absl::Status>& result, internal::Time deadline) override {
    if (before_waiting) before_waiting();
    return SystemRuntime::WaitUntil(result, deadline);
  }

  std::function<void()> before_waiting;
  internal::Duration skipped{};
  std::chrono::milliseconds wall_clock_step{};

 private:
  struct : internal::Executor {
    void Post(internal::Task task) override { task(); }
    void PostAt(internal::Time /*time*/, internal::Task /*task*/) override {}
  } executor_;
};

}  // namespace slotstore::test
