#include "slotstore/server/runtime/poller.h"

#include <system_error>
#include <utility>

namespace slotstore::internal {
namespace {

constexpr auto kLongestEvent = std::chrono::milliseconds(2);
// A world keeps one at most for long, and only when it is surprised by a long call.
constexpr size_t kMostPollerThreads = 128;
constexpr int kQuietLooksBeforeSleep = 100;

}  // namespace

Poller::Poller(std::function<Task()> next) : next_(std::move(next)) {
  const MutexLock lock(mutex_);
  threads_.emplace_back([this] { Work(); });
}

Poller::~Poller() {
  MutexLock lock(mutex_);
  while (!stopped_) drained_.Wait(mutex_);
  const std::vector<std::jthread> joined = std::move(threads_);
  lock.Unlock();
}

void Poller::HandOver() {
  MutexLock lock(mutex_);
  if (polling_ != std::this_thread::get_id()) return;
  polling_ = std::thread::id();
  lock.Unlock();
  changed_.NotifyOne();
}

void Poller::Work() {
  while (AwaitTurn()) {
    for (bool ours = true; ours;) {
      Task event = next_();
      if (!event) {
        const MutexLock lock(mutex_);
        stopped_ = true;
        drained_.NotifyAll();
        return changed_.NotifyAll();
      }
      uint64_t step = ++steps_;
      if (!watched_) {
        const MutexLock lock(mutex_);
        changed_.NotifyOne();
      }
      std::exchange(event, nullptr)();
      // Whoever takes the turn moves the count on.
      ours =
          steps_.compare_exchange_strong(step, step + 1) && polling_ == std::this_thread::get_id();
    }
  }
}

bool Poller::AwaitTurn() {
  const MutexLock lock(mutex_);
  ++waiting_;
  bool watching = false;
  for (int quiet = 0; !stopped_;) {
    uint64_t seen = steps_;
    if (polling_ == std::thread::id()) {
      if (seen % 2 == 0 || steps_.compare_exchange_strong(seen, seen + 1)) break;
      continue;
    }
    watching = watching || !watched_.exchange(true);
    if (watching && quiet < kQuietLooksBeforeSleep) {
      const bool waited =
          !changed_.WaitUntil(mutex_, std::chrono::steady_clock::now() + kLongestEvent);
      if (waited && seen % 2 != 0 && steps_.compare_exchange_strong(seen, seen + 1)) break;
      quiet = steps_ == seen ? quiet + 1 : 0;
      continue;
    }
    // The poller counts a step before it looks at watched_, so one of the two notices the other.
    if (std::exchange(watching, false)) watched_ = false;
    if (watched_ || (steps_ == seen && seen % 2 == 0)) changed_.Wait(mutex_);
    quiet = 0;
  }
  if (watching) watched_ = false;
  polling_ = std::this_thread::get_id();
  if (--waiting_ == 0 && !stopped_ && threads_.size() < kMostPollerThreads) {
    try {
      threads_.emplace_back([this] { Work(); });
    } catch (const std::system_error&) {
      // Polling goes on whenever one of the threads that there are has finished its work.
      return true;
    }
  }
  return !stopped_;
}

}  // namespace slotstore::internal
