#pragma once

#include <absl/status/status.h>

#include "slotstore/core/world/queries/step_budget.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore::internal {

// Fails unless the world and the objects are as the batch requires. The guards' targets are moved
// out of `request`.
absl::Status CheckGuards(const World& world, v1::CommitRequest& request);

// GUARD_FAILED unless the condition is true of each target. Those are moved out of `check`.
absl::Status CheckCondition(const World& world, v1::CheckObjects& check, StepBudget& budget);

}  // namespace slotstore::internal
