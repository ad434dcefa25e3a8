#pragma once

#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/world/access/access.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// Ends a batch: for all that it destroyed, cascades, then refuses what is restricted, then clears.
// What that does goes to `apply` as plain destroys, updates and patches, so that those who follow
// need no references of their own. `undo` is the batch's so far. PERMISSION_DENIED if that would
// write where `access` may not.
absl::Status ApplyPolicies(const World& world, const Access& access, const Undo& undo,
                           absl::FunctionRef<absl::Status(v1::Effect)> apply,
                           std::pmr::memory_resource* scratch);

// The same refusal, for live objects that are supposed destroyed.
absl::Status CheckMayDestroy(const World& world, const Access& access,
                             const std::vector<AnyHandle>& objects);
// And for those that are about to get a time to live, or to end with a session.
absl::Status CheckMayDestroyLater(const World& world, const Access& access,
                                  const v1::AttributesSet& set);

// STALE_HANDLE or INVALID_HANDLE if the reference is still there and its target is not alive.
absl::Status CheckReference(const World& world, const Access& access,
                            const World::ReferenceCheck& check);

}  // namespace slotstore::internal
