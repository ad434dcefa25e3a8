// Taking chosen objects out of a world, with what they need.
#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore::internal {

struct Reach {
  const v1::Targets& roots;
  // Names of pools that references are not followed into.
  const google::protobuf::RepeatedPtrField<std::string>& stop_at;
  // Also what would be destroyed with the objects. STILL_REFERENCED if that lies in such a pool.
  bool with_cascades = false;
  size_t max_objects = SIZE_MAX;
  // Whether to go on to an object other than a root. If it is null, to all.
  std::function<bool(AnyHandle)> follows = nullptr;
};

// The roots and all that they reach, by pool and index.
absl::StatusOr<std::vector<AnyHandle>> CollectObjects(const World& world, const Reach& reach);

// A world with only these objects, which are in that order, and their pools. They keep their
// handles but not their owners. Whatever else they refer to is dead there, and stays so.
// LIMIT_EXCEEDED if their values come to more than `max_bytes`.
absl::StatusOr<std::unique_ptr<World>> CopyObjects(const World& world,
                                                   std::span<const AnyHandle> objects,
                                                   size_t max_bytes = SIZE_MAX);

}  // namespace slotstore::internal
