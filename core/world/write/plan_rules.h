#pragma once

#include <absl/status/status.h>

#include "slotstore/core/world/state/world.h"

namespace slotstore::internal {

// The effect stays empty if the rules are already so.
absl::Status PlanRules(const World& world, const v1::Rules& change, v1::Effect& effect);

// At a batch's end: the rules that it set have to compile, and those of a pool that it gave another
// type have to mean what they did.
absl::Status CheckRulesAfter(const World& world, const v1::Change& change);

}  // namespace slotstore::internal
