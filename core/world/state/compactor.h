#pragma once

#include <cstddef>
#include <memory>

#include "slotstore/core/memory/compaction.h"
#include "slotstore/core/world/state/world.h"

namespace slotstore::internal {

// Whether some pool of the world is more than half waste.
bool Wasteful(const World& world);

// One pass over a world's pools, in steps between which the world may be written.
// A world takes one pass at a time.
class Compactor {
 public:
  explicit Compactor(Compaction level) : level_(level) {}

  // Packs one page or moves about 256 KiB of values. Returns whether the pass has more steps.
  bool Step(World& world);
  size_t reclaimed_bytes() const { return reclaimed_bytes_ > 0 ? reclaimed_bytes_ : 0; }

 private:
  Compaction level_;
  size_t next_id_ = 0;
  std::weak_ptr<ObjectPool> current_;
  int64_t reclaimed_bytes_ = 0;
};

}  // namespace slotstore::internal
