#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>

#include "slotstore/server/runtime/runtime.h"

namespace slotstore::internal {

// How often a world has been called of late. One thread at a time counts, and any may read, which
// gives an estimate.
class CallRate {
 public:
  explicit CallRate(Time now) : earlier_start_(now), start_(now) {}

  void Count(Time now) {
    if (const Time start = start_; now - start >= kWindow) {
      const bool long_ago = now - start >= 2 * kWindow;
      earlier_calls_ = long_ago ? 0 : calls_.load();
      earlier_start_ = long_ago ? now - kWindow : start;
      calls_ = 0;
      start_ = now;
    }
    calls_.store(calls_.load(std::memory_order_relaxed) + 1, std::memory_order_relaxed);
  }

  double PerSecond(Time now) const {
    if (now - start_.load() >= 2 * kWindow) return 0;
    const std::chrono::duration<double> span = now - earlier_start_.load();
    return static_cast<double>(earlier_calls_ + calls_) / std::max(span.count(), 1.0);
  }

 private:
  static constexpr auto kWindow = std::chrono::seconds(5);

  std::atomic<Time> earlier_start_;
  std::atomic<Time> start_;
  std::atomic<uint64_t> earlier_calls_ = 0;
  std::atomic<uint64_t> calls_ = 0;
};

}  // namespace slotstore::internal
