#include "slotstore/client/cli/io/progress_bar.h"

#include <unistd.h>

#include <algorithm>
#include <iostream>

#include <absl/strings/str_format.h>

#include "slotstore/client/cli/io/output.h"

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

void ProgressBar::Show(std::string_view stage, uint64_t done, uint64_t total,
                       std::string_view unit) {
  if (!terminal_) return;
  const auto now = std::chrono::steady_clock::now();
  if (now < next_draw_ && !(drawn_ && done == total)) return;
  next_draw_ = now + kDrawInterval;
  drawn_ = true;
  std::string line = absl::StrFormat("%s%-8s ", std::string(kWipe), std::string(stage));
  if (total > 0) {
    done = std::min(done, total);
    absl::StrAppendFormat(&line, "[%-*s] %3d%%  ", kWidth, std::string(done * kWidth / total, '#'),
                          done * 100 / total);
  }
  std::cerr << line + (unit.empty() ? HumanBytes(done)
                                    : std::to_string(done).append(" ").append(unit));
}

}  // namespace slotstore::cli
