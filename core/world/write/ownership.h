// Who may write an object, and what becomes of it when its session or its time ends.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/world/access/access.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// NOT_OWNER if the effect would write an object or a reserved handle of another session. With
// an `authority`, the pools that it may administer are exempt.
absl::Status CheckOwnership(const World& world, uint64_t session, const Access* authority,
                            const v1::Effect& effect);

// In both, an object that a `restrict` reference keeps from being destroyed stays, without the
// owner or the time to live that doomed it. A referrer that has expired by `unix_ms` keeps nothing:
// it goes in the same revision.

// What ending these sessions together comes to.
std::vector<v1::Effect> PlanSessionEnd(const World& world, std::span<const uint64_t> sessions,
                                       uint64_t unix_ms);
// Destroys the `most` objects whose time came first, and the expired referrers that hold them.
std::vector<v1::Effect> PlanExpiry(const World& world, uint64_t unix_ms, size_t most);

}  // namespace slotstore::internal
