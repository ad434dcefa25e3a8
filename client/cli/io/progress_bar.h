#pragma once

#include <chrono>
#include <cstdint>
#include <string_view>

namespace slotstore::cli {

// A line on standard error, if that is a terminal and the work turns out to take a while.
// It is wiped when the bar is destroyed.
class ProgressBar {
 public:
  ProgressBar();
  ProgressBar(const ProgressBar&) = delete;
  ~ProgressBar();

  // In bytes, unless a `unit` is given. With a `total` of 0 it shows only how much is done.
  void Show(std::string_view stage, uint64_t done, uint64_t total, std::string_view unit = {});

 private:
  const bool terminal_;
  bool drawn_ = false;
  std::chrono::steady_clock::time_point next_draw_;
};

}  // namespace slotstore::cli
