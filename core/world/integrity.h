#pragma once

#include <absl/status/status.h>

#include "slotstore/core/world/world.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// Ends a batch: for all that it destroyed, cascades, then refuses what is restricted, then clears.
// What that does goes to `apply` as plain destroys and updates, so that those who follow need no
// references of their own. `undo` is the batch's so far.
absl::Status ApplyPolicies(const World& world, const Undo& undo,
                           absl::FunctionRef<absl::Status(v1::Effect)> apply,
                           std::pmr::memory_resource* scratch);

// Takes objects out of `doomed`, and returns them, until no restriction stands against destroying
// the rest.
std::vector<AnyHandle> TakeRestricted(const World& world, std::vector<AnyHandle>& doomed);

// STALE_HANDLE or INVALID_HANDLE if the reference is still there and its target is not alive.
absl::Status CheckDemand(const World& world, const World::Demand& demand);

}  // namespace slotstore::internal
