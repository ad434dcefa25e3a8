#pragma once

#include <absl/status/status.h>

#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/batch.pb.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// The effect gets an `indexes_set`, or stays empty if the pool already has the very index.
absl::Status PlanCreateIndex(const World& world, const v1::PoolIndex& wanted, v1::Effect& effect);
absl::Status PlanDropIndex(const World& world, const v1::PoolIndex& unwanted, v1::Effect& effect);

// For the type that a pool is migrated to, which still has the old one's indexes: renames their
// fields, and adds or replaces those that `wanted` lists. INCOMPATIBLE_SCHEMA if one that stays
// would lose a field.
absl::Status CarryIndexesOver(const FieldChangeList& changes, const v1::Pool& wanted,
                              PoolType& type);

}  // namespace slotstore::internal
