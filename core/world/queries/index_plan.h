// Which of a pool's indexes can help a query, and with which of their entries.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "slotstore/core/world/indexes/index_set.h"
#include "slotstore/core/world/indexes/ordered_range.h"
#include "slotstore/core/world/queries/compiled_query.h"

namespace slotstore::internal {

// Adjacent entries of an ordered index, among which are all of a query's matches.
struct IndexRange {
  const Index* index;
  OrderedRange entries;
  // Every one of the entries matches.
  bool exact;
  // Present if the entries are in the query's order. An entry's key is then this, followed by its
  // key in the query.
  std::optional<std::string> key_prefix;
};

// One for each ordered index that is ready.
std::vector<IndexRange> RangesFor(const CompiledQuery& query, const IndexSet& indexes);

// Null unless one is ready and has the fields of the query's position.
const Index* SpatialIndexFor(const CompiledQuery& query, const IndexSet& indexes);

// Whether only objects whose field has the sort key of the term's constant satisfy it, or for an
// inequality, those on one side of that.
bool ComparesBySortKey(const Condition::Term& term);

}  // namespace slotstore::internal
