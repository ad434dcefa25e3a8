#include "slotstore/tests/simulation/event_loop.h"

#include <xxhash.h>

#include <algorithm>
#include <condition_variable>
#include <iostream>
#include <mutex>
#include <thread>
#include <utility>

#include <absl/strings/str_format.h>

namespace slotstore::simulation {

using std::chrono::microseconds;
using std::chrono::milliseconds;

void EventLoop::Step() {
  Process* next = nullptr;
  Time earliest = Time::max();
  for (Process* process : processes_) {
    if (process->events_.empty()) continue;
    const Time due = std::max(process->events_.begin()->first, process->resumes_at_);
    if (due >= earliest) continue;
    earliest = due;
    next = process;
  }
  if (next == nullptr) return Fail("nothing is left to happen");
  now_ = std::max(now_, earliest);
  next->RunNext();
}

void EventLoop::Trace(const std::string& line) {
  trace_hash_ =
      XXH3_64bits_withSeed(line.data(), line.size(), trace_hash_ + now_.time_since_epoch().count());
  if (!verbose_) return;
  std::cout << absl::StrFormat("%10.6f %s\n",
                               std::chrono::duration<double>(now_.time_since_epoch()).count(), line)
            << std::flush;
}

void EventLoop::Fail(const std::string& promise) {
  if (!failure_.empty()) return;
  Trace("BROKEN: " + promise);
  failure_ = promise;
}

struct Process::Thread {
  // Lets the other side run, and waits until it hands back.
  void SwitchTo(bool inside) {
    std::unique_lock lock(mutex);
    has_turn = inside;
    switched.notify_one();
    switched.wait(lock, [&] { return has_turn != inside; });
  }

  std::mutex mutex;
  std::condition_variable switched;
  bool has_turn = false;
  bool finished = false;
  const std::function<bool()>* ready = nullptr;
  std::thread thread;
};

Process::Process(EventLoop& loop)
    : loop_(loop), monotonic_offset_(loop.UpTo(std::chrono::hours(100))) {
  loop_.processes_.push_back(this);
}

Process::~Process() { std::erase(loop_.processes_, this); }

Time Process::Now() const {
  // Now and then a task takes long enough for the server to treat it differently.
  if (loop_.OneIn(100)) loop_.Advance(microseconds(600));
  return loop_.now() + monotonic_offset_;
}

uint64_t Process::UnixMs() const {
  return (loop_.now().time_since_epoch() + wall_clock_offset_) / milliseconds(1);
}

void Process::Post(Task task) {
  After(loop_.UpTo(loop_.OneIn(50) ? microseconds(20'000) : microseconds(300)), std::move(task));
}

void Process::PostAt(Time time, Task task) {
  events_.emplace(time - monotonic_offset_, std::move(task));
}

void Process::RunNext() {
  Task task = std::move(events_.extract(events_.begin()).mapped());
  task();
}

void Process::Drain() {
  // Time stands still here, so in the order of their times a thread that polls would keep an event
  // that is due later from ever running.
  while (!events_.empty()) {
    for (auto& [time, task] : std::exchange(events_, {})) std::exchange(task, nullptr)();
  }
}

void Process::Spawn(Task blocking) {
  const auto thread = std::make_shared<Thread>();
  thread->thread = std::thread([self = thread.get(), blocking = std::move(blocking)]() mutable {
    std::unique_lock lock(self->mutex);
    self->switched.wait(lock, [&] { return self->has_turn; });
    lock.unlock();
    std::exchange(blocking, nullptr)();
    lock.lock();
    self->finished = true;
    self->has_turn = false;
    self->switched.notify_one();
  });
  Post([this, thread] { Resume(thread); });
}

void Process::Resume(const std::shared_ptr<Thread>& thread) {
  if (thread->ready == nullptr || (*thread->ready)()) {
    running_ = thread.get();
    thread->SwitchTo(/*inside=*/true);
    running_ = nullptr;
    if (thread->finished) return thread->thread.join();
  }
  After(microseconds(1) + loop_.UpTo(milliseconds(4)), [this, thread] { Resume(thread); });
}

void Process::Block(const std::function<bool()>& ready) {
  Thread& thread = *running_;
  thread.ready = &ready;
  thread.SwitchTo(/*inside=*/false);
}

bool Process::WaitUntil(std::future<absl::Status>& result, Time deadline) {
  const auto ready = [&] { return result.wait_for(Duration::zero()) == std::future_status::ready; };
  Block([&] { return ready() || loop_.now() + monotonic_offset_ >= deadline; });
  return ready();
}

}  // namespace slotstore::simulation
