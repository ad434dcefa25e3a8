#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "slotstore/core/pool/handle.h"
#include "slotstore/core/world/object_pool.h"

namespace slotstore::internal {

// What one revision overwrote: enough for World::Revert to take it back. It shares documents
// with the world, so only the world's owner may destroy it.
struct Undo {
  struct Step {
    enum class Kind : uint8_t {
      kCreated,
      kFilled,  // created under a reserved handle
      kUpdated,
      kDestroyed,
      kReserved,
      kReleased,
      kPoolReplaced,
      kPoolUpgraded,
    };

    // For the steps on pools, only its pool id counts.
    AnyHandle handle;
    // What stood before: the object's revision for kUpdated and kDestroyed, the id's first
    // generation for kPoolReplaced, and otherwise the slot's generation.
    uint64_t before = 0;
    // The lengths of the old value and name, which follow those of earlier steps in `saved.bytes`.
    uint32_t value_bytes = 0;
    uint16_t name_bytes = 0;
    Kind kind = Kind::kCreated;
    bool document = false;  // the old value is the step's entry in `saved.documents` instead
  };

  uint64_t revision_before = 0;
  std::vector<Step> steps;
  SavedValues saved;
  // One for each kPoolReplaced step: the pool that was cleared or dropped, or null for a new one.
  std::vector<std::shared_ptr<ObjectPool>> pools;
  // One for each kPoolUpgraded step.
  std::vector<std::shared_ptr<const Schema>> schemas;
};

}  // namespace slotstore::internal
