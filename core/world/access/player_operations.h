#pragma once

#include <absl/status/status.h>

#include "slotstore/core/world/access/access.h"

namespace slotstore::internal {

// What CheckOperation and CheckTargets do for a player: they let through only the kinds of
// operation that rules can judge, and only on objects that the player sees. The rules for writing
// are applied to the effects, by PlayerWrites.
absl::Status CheckPlayerOperation(const World& world, const Access& access,
                                  const v1::Operation& operation);
absl::Status CheckPlayerTargets(const World& world, const Access& access,
                                const v1::Targets& targets);

}  // namespace slotstore::internal
