#pragma once

#include <absl/status/statusor.h>

#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/batch.pb.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// Works an atomic add out into an update or a patch, and returns the sum.
absl::StatusOr<v1::Number> PlanAdd(const World& world, const v1::AddToField& add,
                                   v1::Effect& effect);

}  // namespace slotstore::internal
