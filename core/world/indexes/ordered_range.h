#pragma once

#include <cstddef>
#include <string_view>

#include <absl/functional/function_ref.h>

#include "slotstore/core/world/fields/sort_key.h"
#include "slotstore/core/world/indexes/ranked_tree.h"

namespace slotstore::internal {

// Adjacent entries of an ordered index, seen in the order that CompareSortKeys gives them for some
// directions, with ties by handle. The tree is always ascending, so one index serves every mix of
// directions. Any change to the tree ends the range.
class OrderedRange {
 public:
  using Visit = absl::FunctionRef<bool(AnyHandle)>;

  // The entries with the ranks from `begin` up to `end`.
  OrderedRange(const RankedTree& tree, size_t begin, size_t end, Directions directions)
      : tree_(tree), begin_(begin), end_(end), directions_(directions) {}

  size_t size() const { return end_ - begin_; }
  // How many of them come before an entry with this whole key and handle, which need not exist.
  size_t CountBefore(std::string_view key, AnyHandle handle) const;
  // Visits all but the first `skip`, until `visit` returns false.
  void Walk(size_t skip, Visit visit) const;

 private:
  using Cursor = RankedTree::Cursor;
  // Entries that agree in their first so many fields.
  struct Group {
    Cursor first;
    size_t end;
    size_t fields;
  };

  // The part of `outer` that agrees with the entry at `member` in one more field.
  Group GroupAround(const Cursor& member, const Group& outer) const;
  // These return false once `visit` has.
  bool Walk(const Group& group, size_t skip, Visit visit) const;
  bool WalkDescending(const Group& group, size_t skip, Visit visit) const;

  const RankedTree& tree_;
  const size_t begin_;
  const size_t end_;
  const Directions directions_;
};

}  // namespace slotstore::internal
