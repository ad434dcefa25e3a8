#pragma once

#include <cstdint>

#include "slotstore/core/world/pools/links.h"
#include "slotstore/core/world/pools/reference_places.h"

namespace slotstore::internal {

class ObjectPool;

// What has just happened to one slot of a pool.
struct ObjectChange {
  enum class Kind : uint8_t { kCreated, kRewritten, kPatched, kAttributesSet, kRemoved };

  Kind kind;
  // It has the object's new value, revision and attributes by now.
  const ObjectPool& pool;
  uint32_t index;
  // All the references in the new value, or after a patch those that it added.
  const References& written = {};
  // Those that a patch took out.
  const References& unwritten = {};
};

// What a pool works out from its objects' values to answer questions quickly. It is never stored or
// sent, so every copy of a world builds its own.
//
// ObjectPool calls Update after each change to an object, whether a batch, a replica, a recovery or
// an undo made it. The old value is gone by then, so each kind here remembers by slot what it has
// to take out again, as Links does. Indexes would double in size that way, so ObjectPool shows
// them the object both before and after, in SlotChange.
class DerivedState {
 public:
  void Update(const ObjectChange& change) {
    const bool any_before = links_.size() > 0 || reference_places_.memory_bytes() > 0;
    if (any_before || !change.written.empty()) UpdateReferences(change);
  }
  // Gives up what is only a cache.
  void DropCaches() { reference_places_ = {}; }
  size_t memory_bytes() const { return links_.memory_bytes() + reference_places_.memory_bytes(); }

  const Links& links() const { return links_; }
  // A cache, which reads fill.
  ReferencePlaces& reference_places() const { return reference_places_; }

 private:
  void UpdateReferences(const ObjectChange& change);

  Links links_;
  mutable ReferencePlaces reference_places_;
};

}  // namespace slotstore::internal
