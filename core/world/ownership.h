// Who may write an object, and what becomes of it when its session or its time ends.
#pragma once

#include <cstdint>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/world/world.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// NOT_OWNER if the effect would write an object or a reserved handle of another session.
absl::Status CheckOwnership(const World& world, uint64_t session, const v1::Effect& effect);

// In both, an object that a `restrict` reference keeps from being destroyed stays, without the
// owner or the time to live that doomed it.

// What ending a session comes to.
std::vector<v1::Effect> PlanSessionEnd(const World& world, uint64_t session);
// Destroys objects whose time has come, the oldest of each pool first and at most `most`.
std::vector<v1::Effect> PlanExpiry(const World& world, uint64_t unix_ms, size_t most);

}  // namespace slotstore::internal
