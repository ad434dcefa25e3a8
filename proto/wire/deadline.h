#pragma once

#include <algorithm>
#include <chrono>

namespace slotstore::internal {

// When a call gives up.
class Deadline {
 public:
  explicit Deadline(std::chrono::milliseconds timeout)
      : timeout_(std::min<std::chrono::milliseconds>(timeout, std::chrono::days(365))) {
    Restart();
  }

  void Restart() { at_ = std::chrono::steady_clock::now() + timeout_; }
  std::chrono::milliseconds left() const {
    const auto left =
        std::chrono::ceil<std::chrono::milliseconds>(at_ - std::chrono::steady_clock::now());
    return std::max(left, std::chrono::milliseconds::zero());
  }
  std::chrono::system_clock::time_point on_system_clock() const {
    return std::chrono::system_clock::now() + left();
  }

 private:
  std::chrono::milliseconds timeout_;
  std::chrono::steady_clock::time_point at_;
};

}  // namespace slotstore::internal
