#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "slotstore/core/pool/handle.h"
#include "slotstore/core/world/object_pool.h"

namespace slotstore::internal {

// What one revision overwrote: enough for World::Revert to take it back.
struct Undo {
  struct Step {
    enum class Kind : uint8_t { kCreated, kUpdated, kDestroyed, kPoolReplaced };

    // For kPoolReplaced only its pool id counts.
    AnyHandle handle;
    // What stood before: the slot's generation for kCreated, the id's first generation for
    // kPoolReplaced, and otherwise the object's revision.
    uint64_t before = 0;
    // The lengths of the old value and name, which follow those of earlier steps in `bytes`.
    uint32_t value_bytes = 0;
    uint16_t name_bytes = 0;
    Kind kind = Kind::kCreated;
  };

  uint64_t revision_before = 0;
  std::vector<Step> steps;
  std::string bytes;
  // One for each kPoolReplaced step: the pool that was cleared or dropped, or null for a new one.
  std::vector<std::shared_ptr<ObjectPool>> pools;
};

}  // namespace slotstore::internal
