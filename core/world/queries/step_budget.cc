#include "slotstore/core/world/queries/step_budget.h"

#include <random>

namespace slotstore::internal {

StepBudget StepBudget::ForPlayer(size_t steps) {
  thread_local std::mt19937_64 random(std::random_device{}());
  std::uniform_int_distribution<size_t> quarter(0, steps / 4);
  StepBudget budget(steps);
  // A sum of two has no sharp edge at which one step more would show.
  budget.extra_steps_ = quarter(random) + quarter(random);
  return budget;
}

}  // namespace slotstore::internal
