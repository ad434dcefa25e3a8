#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/world/indexes/index.h"

namespace slotstore::internal {

// Fails unless a pool of this type can have the indexes that the type lists.
absl::Status CheckIndexes(const PoolType& type);

// The indexes of one pool: those that its type declares, and those that are being prepared before
// they are declared.
class IndexSet {
 public:
  using Indexes = std::span<const std::shared_ptr<Index>>;

  // Makes the declared indexes those of `type`, which has been checked. An index that is here
  // already, declared or prepared, keeps its entries.
  void Declare(const PoolType& type);
  void Prepare(std::shared_ptr<Index> index);
  // Does nothing if the index has been declared meanwhile.
  void Abandon(const Index& prepared);

  bool empty() const { return all_.empty(); }
  Indexes all() const { return all_; }
  // In the type's order.
  Indexes declared() const { return all().first(declared_); }
  // The first of them that is not ready, or null.
  Index* FirstUnbuilt() const;
  // Whether the views given to the two calls below need their attributes.
  bool needs_attributes() const { return needs_attributes_; }
  // Those that are being prepared count too.
  struct Totals {
    uint64_t building = 0;
    uint64_t entries = 0;
    uint64_t memory_bytes = 0;
  };
  Totals totals() const;

  // Around each change to a slot, with its object as it is at the time, or null if it has none.
  void BeforeChange(const ObjectView* object);
  void AfterChange(const ObjectView* object);

 private:
  void NoteMembers();

  std::vector<std::shared_ptr<Index>> all_;  // the declared ones first
  size_t declared_ = 0;
  bool needs_attributes_ = false;
  // During a change: the object before it, and its key in each index.
  AnyHandle handle_;
  std::vector<std::string> old_keys_;
  std::string new_key_;
};

}  // namespace slotstore::internal
