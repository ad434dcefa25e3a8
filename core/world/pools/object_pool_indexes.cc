// How a pool builds its indexes and keeps them in step.
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/object_pool.h"

namespace slotstore::internal {

void ObjectPool::SetIndexes(const PoolType& next) {
  type_.indexes = next.indexes;
  type_.keep_created = next.keep_created;
  type_.Describe(description_);
  DeclareIndexes();
}

void ObjectPool::DeclareIndexes() {
  indexes_.Declare(type_);
  // A mirror pays for indexes only once it is queried.
  if (copy_kind_ == CopyKind::kMirror || slots_.size() > 0) return;
  for (const auto& index : indexes_.declared()) BuildIndex(*index);
}

void ObjectPool::ShowToIndexes(uint32_t index, void (IndexSet::*show)(const ObjectView*)) {
  const AnyHandle handle = slots_.HandleAt(index);
  const std::byte* cell = slots_.Find(handle);
  if (cell == nullptr) return (indexes_.*show)(nullptr);
  const ObjectView object = ViewOf(handle, cell, indexes_.needs_attributes());
  (indexes_.*show)(&object);
}

void ObjectPool::BuildIndex(Index& index, size_t objects) const {
  if (index.ready()) return;
  const bool with_attributes = NeedAttributes(index.fields());
  Scratch scratch;
  std::string key;
  uint32_t slot = slots_.NextLive(index.next_slot());
  for (; slot != SlotTable::kEnd && objects > 0; slot = slots_.NextLive(slot + 1), --objects) {
    const AnyHandle handle = slots_.HandleAt(slot);
    key.clear();
    index.AppendKey(ViewOf(handle, slots_.Find(handle), with_attributes), scratch, key);
    index.Move(handle, {}, key);
  }
  index.Reach(slot);
}

absl::Status ObjectPool::CheckUniqueKeys() const {
  for (const auto& index : indexes_.declared()) {
    if (!index->is_unique()) continue;
    BuildIndex(*index);
    if (const auto duplicates = index->FindDuplicates()) {
      return Error(Reason::kDuplicateKey, "objects ", ToString(duplicates->first), " and ",
                   ToString(duplicates->second), " would have the same key in the unique index ",
                   Quote(index->definition().name()), " of pool ", Quote(description_.name()));
    }
  }
  return absl::OkStatus();
}

}  // namespace slotstore::internal
