#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include <absl/container/btree_set.h>
#include <absl/status/statusor.h>

#include "slotstore/core/world/fields/field_path.h"
#include "slotstore/core/world/indexes/ranked_tree.h"
#include "slotstore/v1/queries.pb.h"

namespace slotstore::internal {

// One index of a pool. It is built slot by slot, and all the while kept in step with the slots that
// it has reached.
class Index {
 public:
  // So many are added in about a millisecond.
  static constexpr size_t kObjectsPerStep = 2048;

  // An empty index that has reached no slot. The error names the index and what is wrong with it.
  static absl::StatusOr<std::shared_ptr<Index>> For(const v1::Index& definition,
                                                    const PoolType& pool);
  Index(v1::Index definition, FieldPaths fields)
      : definition_(std::move(definition)), fields_(std::move(fields)) {}

  const v1::Index& definition() const { return definition_; }
  bool is_unique() const { return definition_.kind() == v1::Index::KIND_UNIQUE; }
  bool is_spatial() const { return definition_.kind() == v1::Index::KIND_SPATIAL; }
  const FieldPaths& fields() const { return fields_; }
  const RankedTree& tree() const { return tree_; }

  // The first slot that it has not reached.
  uint32_t next_slot() const { return next_slot_; }
  bool ready() const { return next_slot_ == UINT32_MAX; }
  // The caller has added the objects before this slot. UINT32_MAX makes the index ready.
  void Reach(uint32_t slot) { next_slot_ = slot; }

  // Adds nothing if the object has no place in the index, which is so if it has no position.
  void AppendKey(const ObjectView& object, Scratch& scratch, std::string& key) const;
  // Either key may be empty.
  void Move(AnyHandle handle, std::string_view from_key, std::string_view to_key);

  // Whether some object has the first field, or in a spatial index a position.
  bool HasAnyValue() const;
  // In a unique index: two objects that have the same key, if there are such.
  std::optional<std::pair<AnyHandle, AnyHandle>> FindDuplicates() const;

 private:
  std::optional<std::pair<AnyHandle, AnyHandle>> TwoWithKey(std::string_view key) const;

  const v1::Index definition_;
  const FieldPaths fields_;
  RankedTree tree_;
  uint32_t next_slot_ = 0;
  absl::btree_set<std::string, std::less<>> duplicate_keys_;
};

}  // namespace slotstore::internal
