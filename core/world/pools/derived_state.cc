#include "slotstore/core/world/pools/derived_state.h"

namespace slotstore::internal {

void DerivedState::UpdateReferences(const ObjectChange& change) {
  switch (change.kind) {
    case ObjectChange::Kind::kCreated:
      if (!change.written.empty()) links_.Set(change.index, change.written);
      break;
    case ObjectChange::Kind::kRewritten:
    case ObjectChange::Kind::kRemoved:
      links_.Set(change.index, change.written);
      reference_places_.Forget(change.index);
      break;
    case ObjectChange::Kind::kAttributesSet:
      break;
    case ObjectChange::Kind::kPatched:
      for (const Reference& reference : change.written) links_.Add(change.index, reference);
      for (const Reference& reference : change.unwritten)
        links_.Remove(change.index, reference.target);
      break;
  }
}

}  // namespace slotstore::internal
