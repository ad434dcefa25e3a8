#pragma once

#include <absl/status/status.h>

#include "slotstore/core/world/world.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// Ends a batch: for all that it destroyed, cascades, then refuses what is restricted, then clears.
// What that does is applied and added to `change` as plain destroys and updates, so that those who
// follow need no references of their own. The transaction has an undo record.
absl::Status ApplyPolicies(World& world, World::Transaction& transaction, v1::Change& change,
                           std::pmr::memory_resource* scratch);

// STALE_HANDLE or INVALID_HANDLE if the reference is still there and its target is not alive.
absl::Status CheckDemand(const World& world, const World::Demand& demand);

}  // namespace slotstore::internal
