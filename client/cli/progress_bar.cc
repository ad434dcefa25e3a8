#include "slotstore/client/cli/progress_bar.h"

#include <unistd.h>

#include <algorithm>
#include <iostream>

#include <absl/strings/str_format.h>

#include "slotstore/client/cli/output.h"

namespace slotstore::cli {
namespace {

constexpr auto kDrawInterval = std::chrono::milliseconds(50);
constexpr size_t kWidth = 30;
constexpr std::string_view kWipe = "\r\x1b[K";

}  // namespace

ProgressBar::ProgressBar()
    : terminal_(isatty(STDERR_FILENO) != 0),
      next_draw_(std::chrono::steady_clock::now() + kDrawInterval) {}

ProgressBar::~ProgressBar() {
  if (drawn_) std::cerr << kWipe;
}

void ProgressBar::Show(std::string_view stage, uint64_t done_bytes, uint64_t total_bytes) {
  if (!terminal_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now < next_draw_ && !(drawn_ && done_bytes == total_bytes)) return;
  next_draw_ = now + kDrawInterval;
  drawn_ = true;
  std::string line = absl::StrFormat("%s%-8s ", std::string(kWipe), std::string(stage));
  if (total_bytes > 0) {
    const uint64_t done = std::min(done_bytes, total_bytes);
    absl::StrAppendFormat(&line, "[%-*s] %3d%%  ", kWidth,
                          std::string(done * kWidth / total_bytes, '#'), done * 100 / total_bytes);
  }
  std::cerr << line + HumanBytes(done_bytes);
}

}  // namespace slotstore::cli
