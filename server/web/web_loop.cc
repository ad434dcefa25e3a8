#include "slotstore/server/web/web_loop.h"

#include <utility>

#include <boost/asio/post.hpp>

namespace slotstore::internal {
namespace {

// A busy queue keeps the network waiting for no longer than this and one round.
constexpr auto kLongestWithoutPolling = std::chrono::microseconds(200);

}  // namespace

void WebLoop::Start() {
  poller_.emplace([this] { return Next(); });
}

void WebLoop::Stop() {
  io_.stop();
  poller_.reset();
}

void WebLoop::Add(Entry entry) {
  // It wakes the loop under the mutex, since the task may be the last that keeps the listener
  // alive.
  const MutexLock lock(mutex_);
  added_.push_back(std::move(entry));
  if (std::exchange(asleep_, false) && !io_.get_executor().running_in_this_thread())
    boost::asio::post(io_, [] {});
}

Task WebLoop::Next() {
  for (;;) {
    while (taken_ < round_.size()) {
      Entry entry = std::move(round_[taken_++]);
      if (entry.is_work) return std::move(entry.task);
      entry.task();
    }
    round_.clear();
    taken_ = 0;
    MutexLock lock(mutex_);
    round_.swap(added_);
    asleep_ = round_.empty();
    lock.Unlock();
    if (round_.empty()) {
      if (io_.run_one() == 0) return nullptr;
      polled_at_ = Time::clock::now();
    } else if (const Time now = Time::clock::now(); now - polled_at_ >= kLongestWithoutPolling) {
      io_.poll();
      polled_at_ = now;
    }
  }
}

}  // namespace slotstore::internal
