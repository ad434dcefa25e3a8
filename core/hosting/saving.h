// The part of a save that is the same for every host of a world.
#pragma once

#include <cstdint>
#include <memory>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/hosting/world_instance.h"

namespace slotstore::internal {

struct SavePlan {
  SaveHeader header;
  std::unique_ptr<World>
      part;  // what to save instead of the world, if only some objects are asked for
};

// With the world to itself.
absl::StatusOr<SavePlan> PlanSave(const WorldInstance& instance, std::string_view name,
                                  const v1::SaveRequest& request, uint64_t now_unix_ms);

}  // namespace slotstore::internal
