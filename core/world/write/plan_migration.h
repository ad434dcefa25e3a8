// The operations that give a pool another type.
#pragma once

#include <absl/status/status.h>

#include "slotstore/core/world/access/access.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/batch.pb.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// Leaves `effect` empty if the pool is up to date. Values are moved out of `request`.
absl::Status PlanMigration(const World& world, const Access& access, v1::MigratePool& request,
                           v1::Effect& effect, v1::MigrationReport& report);

// For `upgrade_pool`, which never rewrites a value.
absl::Status PlanUpgrade(const World& world, const v1::Pool& wanted, v1::Pool& effect);

// Applying an effect checks its schema too, but only against the limits for stored ones.
absl::Status CheckNewSchema(const v1::Pool& pool);

}  // namespace slotstore::internal
