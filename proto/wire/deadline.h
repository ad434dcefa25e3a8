#pragma once

#include <algorithm>
#include <chrono>

#include <grpc/support/time.h>

#include "slotstore/core/platform/windows_macros.h"

namespace slotstore::internal {

// A deadline as gRPC takes one, on the clock that a step of the wall clock does not move.
inline gpr_timespec MonotonicTimeIn(std::chrono::milliseconds wait) {
  return gpr_time_add(gpr_now(GPR_CLOCK_MONOTONIC),
                      gpr_time_from_millis(wait.count(), GPR_TIMESPAN));
}

// When a call gives up.
class Deadline {
 public:
  explicit Deadline(std::chrono::milliseconds timeout)
      : timeout_(std::min<std::chrono::milliseconds>(timeout, std::chrono::days(365))) {
    Restart();
  }

  void Restart() { at_ = std::chrono::steady_clock::now() + timeout_; }
  std::chrono::milliseconds timeout() const { return std::max(timeout_, {}); }
  std::chrono::steady_clock::time_point started_at() const { return at_ - timeout_; }
  std::chrono::milliseconds left() const {
    const auto left =
        std::chrono::ceil<std::chrono::milliseconds>(at_ - std::chrono::steady_clock::now());
    return std::max(left, std::chrono::milliseconds::zero());
  }
  gpr_timespec for_grpc() const { return MonotonicTimeIn(left()); }

 private:
  std::chrono::milliseconds timeout_;
  std::chrono::steady_clock::time_point at_;
};

}  // namespace slotstore::internal
