#pragma once

#include <algorithm>
#include <cstddef>
#include <string_view>

#include <absl/status/status.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {

// The steps that expressions and searches may take, all together, while their world waits.
class StepBudget {
 public:
  explicit StepBudget(size_t steps = limits::kUninterruptedSteps) : steps_(steps) {}

  // What a player's search costs depends on the hidden objects that an index offers it. With an
  // exact limit, a player could use up all but a few steps and so test for one such object. This
  // budget has up to half as many steps again, at random.
  static StepBudget ForPlayer(size_t steps = limits::kPlayerSteps);

  size_t allowed() const { return steps_ + extra_steps_; }
  size_t spent() const { return spent_; }
  // Both fail with LIMIT_EXCEEDED once the steps have run out.
  absl::Status Spend(size_t steps) {
    spent_ += steps;
    if (spent_ <= allowed()) return absl::OkStatus();
    return Error(Reason::kLimitExceeded, "the conditions and queries take more than ", steps_,
                 " steps while the world waits; an index or a simpler condition would help");
  }
  absl::Status SpendOnCompiling(std::string_view text, std::string_view parameters) {
    constexpr size_t kStepsToBegin = 500;
    constexpr size_t kStepsPerByte = 8;
    // A text past its limit gets its own error.
    return Spend(kStepsToBegin +
                 kStepsPerByte * std::min(text.size() + parameters.size(),
                                          limits::kExpressionBytes + limits::kParameterBytes));
  }

 private:
  size_t steps_;
  size_t extra_steps_ = 0;
  size_t spent_ = 0;
};

}  // namespace slotstore::internal
