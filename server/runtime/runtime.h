#pragma once

#include <chrono>
#include <cstdint>
#include <future>

#include <absl/functional/any_invocable.h>
#include <absl/status/status.h>

namespace slotstore::internal {

using Task = absl::AnyInvocable<void()>;
// Hears how something that was started earlier has ended.
using Done = absl::AnyInvocable<void(absl::Status)>;

// Times on the monotonic clock. Every duration in the server is measured with these.
using Time = std::chrono::steady_clock::time_point;
using Duration = std::chrono::steady_clock::duration;

// Runs tasks later, on some thread. Thread-safe.
class Executor {
 public:
  virtual ~Executor() = default;

  virtual void Post(Task task) = 0;
  virtual void PostAt(Time time, Task task) = 0;
};

// The clocks, threads and random numbers that the server's logic uses. It reaches them only through
// this interface, so that a test can run whole servers on one thread and replay a run exactly.
// Thread-safe.
class Runtime {
 public:
  virtual ~Runtime() = default;

  virtual Time Now() const = 0;
  // Equal, and not 0, for processes whose Now is the same clock, as on one machine between boots.
  virtual uint64_t MonotonicClockId() const = 0;
  // The wall clock, which may be stepped at any time. It only says when objects expire.
  virtual uint64_t UnixMs() const = 0;
  // The processor time that this thread has used. Only differences mean anything.
  virtual Duration ThreadTime() const { return Now().time_since_epoch(); }
  // Random, and never 0.
  virtual uint64_t NewId() = 0;

  // For work that a client can cause. A task may take long, or wait for a world.
  virtual Executor& workers() = 0;
  // For the server's own work, such as replication and timers, which so never queues behind that.
  virtual Executor& services() = 0;

  // Blocks until `result` is ready or `deadline` has passed, and returns whether it is ready.
  virtual bool WaitUntil(std::future<absl::Status>& result, Time deadline) = 0;
};

// Calls `start` with a Done, and returns the future of what that is told.
template <typename Start>
std::future<absl::Status> FutureOf(Start start) {
  std::promise<absl::Status> promise;
  std::future<absl::Status> result = promise.get_future();
  start([promise = std::move(promise)](absl::Status status) mutable {
    promise.set_value(std::move(status));
  });
  return result;
}

// The same, but it blocks until there is a result.
template <typename Start>
absl::Status Await(Runtime& runtime, Start start) {
  std::future<absl::Status> result = FutureOf(std::move(start));
  runtime.WaitUntil(result, Time::max());
  return result.get();
}

}  // namespace slotstore::internal
