#include "slotstore/server/grpc/poller.h"

#include <system_error>

#include <grpcpp/completion_queue.h>
#include <spdlog/spdlog.h>

namespace slotstore::internal {
namespace {

constexpr auto kLongestCompletion = std::chrono::milliseconds(2);
// A world keeps one at most for long, and only when it is surprised by a long call.
constexpr size_t kMostPollerThreads = 128;
constexpr int kQuietLooksBeforeSleep = 100;

}  // namespace

Poller::Poller(grpc::CompletionQueue& queue) : queue_(queue) {
  const MutexLock lock(mutex_);
  threads_.emplace_back([this] { Work(); });
}

Poller::~Poller() {
  queue_.Shutdown();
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
      void* tag = nullptr;
      bool ok = false;
      if (!queue_.Next(&tag, &ok)) {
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
      (*static_cast<Completion*>(tag))(ok);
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
          !changed_.WaitUntil(mutex_, std::chrono::steady_clock::now() + kLongestCompletion);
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
    } catch (const std::system_error& error) {
      // Polling goes on whenever one of the threads that there are has finished its work.
      spdlog::debug("no thread can be added for calls: {}", error.what());
    }
  }
  return !stopped_;
}

}  // namespace slotstore::internal
