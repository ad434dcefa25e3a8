#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <random>
#include <string>
#include <vector>

#include "slotstore/server/runtime/runtime.h"

namespace slotstore::simulation {

using internal::Duration;
using internal::Task;
using internal::Time;

class Process;

// Simulated time, the one source of randomness, and the order of everything that happens. Only one
// thread runs at any moment, so a seed decides a whole run.
class EventLoop {
 public:
  EventLoop(uint64_t seed, bool verbose) : random_(seed), verbose_(verbose) {}

  Time now() const { return now_; }
  void Advance(Duration duration) { now_ += duration; }
  // Runs the next event of any process.
  void Step();

  uint64_t Random() { return random_(); }
  uint64_t Below(uint64_t count) { return Random() % count; }
  bool OneIn(uint64_t count) { return Below(count) == 0; }
  Duration UpTo(Duration longest) { return Duration(Below(longest.count() + 1)); }
  template <typename Container>
  auto& Pick(Container& items) {
    return *std::next(std::begin(items), Below(std::size(items)));
  }

  // Adds a line to the run's trace, which is printed only in a verbose run.
  void Trace(const std::string& line);
  uint64_t trace_hash() const { return trace_hash_; }
  // Counts something that happened, so that a test can tell that runs reach it.
  void Count(const std::string& what) { ++counts_[what]; }
  const std::map<std::string, uint64_t>& counts() const { return counts_; }

  // Reports a broken promise. The first one ends the run.
  void Fail(const std::string& promise);
  const std::string& failure() const { return failure_; }

 private:
  friend class Process;

  std::mt19937_64 random_;
  const bool verbose_;
  Time now_;
  std::vector<Process*> processes_;
  uint64_t trace_hash_ = 0;
  std::map<std::string, uint64_t> counts_;
  std::string failure_;
};

// One simulated process, from its start to its end: its events, and its own view of the clocks.
// Posted tasks run after a random delay, which stands for every way in which threads can
// interleave.
class Process final : public internal::Runtime, private internal::Executor {
 public:
  explicit Process(EventLoop& loop);
  Process(const Process&) = delete;
  ~Process() override;

  Time Now() const override;
  uint64_t MonotonicClockId() const override { return monotonic_offset_.count(); }
  uint64_t UnixMs() const override;
  uint64_t NewId() override { return loop_.Random() | 1; }
  internal::Executor& workers() override { return *this; }
  internal::Executor& services() override { return *this; }
  // Only from a function that was given to Spawn.
  bool WaitUntil(std::future<absl::Status>& result, Time deadline) override;

  void Post(Task task) override;
  void PostAt(Time time, Task task) override;
  void After(Duration delay, Task task) { events_.emplace(loop_.now() + delay, std::move(task)); }
  // Runs code that blocks. It has a thread of its own, which runs only while the loop waits for it.
  void Spawn(Task blocking);
  // From such code: lets other events run until `ready` holds.
  void Block(const std::function<bool()>& ready);

  // As SIGSTOP would. Its clocks go on.
  void PauseFor(Duration duration) { resumes_at_ = loop_.now() + duration; }
  Time resumes_at() const { return resumes_at_; }
  void StepWallClock(std::chrono::milliseconds step) { wall_clock_offset_ += step; }
  // Runs all its events at once, until there are none, so that its objects can be destroyed.
  void Drain();

 private:
  friend class EventLoop;
  struct Thread;

  void RunNext();
  void Resume(const std::shared_ptr<Thread>& thread);

  EventLoop& loop_;
  const Duration monotonic_offset_;
  std::chrono::milliseconds wall_clock_offset_{1'800'000'000'000};
  Time resumes_at_;
  std::multimap<Time, Task> events_;
  Thread* running_ = nullptr;
};

}  // namespace slotstore::simulation
