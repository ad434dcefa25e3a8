// The keys of a spatial index. A position's coordinates are rounded to floats, and their bits are
// interleaved, so that positions that are close mostly have keys that are close. It is a grid at
// every scale at once, and so needs no cell size.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <string>

#include <absl/functional/function_ref.h>

#include "slotstore/core/world/fields/field_path.h"
#include "slotstore/core/world/indexes/ranked_tree.h"

namespace slotstore::internal {

// In two dimensions, the third coordinate is 0.
using Position = std::array<double, 3>;

// Nothing unless all of the fields are finite numbers.
std::optional<Position> PositionOf(const FieldPaths& fields, const ObjectView& object,
                                   Scratch& scratch);
inline double SquaredDistance(const Position& a, const Position& b) {
  double sum = 0;
  for (size_t axis = 0; axis < a.size(); ++axis) sum += (a[axis] - b[axis]) * (a[axis] - b[axis]);
  return sum;
}

void AppendSpatialKey(const Position& position, size_t dimensions, std::string& key);

// Visits the entries of a tree of such keys that lie in the square or cube around a circle or
// sphere, until `visit` returns false. Returns whether it got to the end.
bool ForEachAround(const RankedTree& tree, size_t dimensions, const Position& center, double radius,
                   absl::FunctionRef<bool(AnyHandle)> visit);

}  // namespace slotstore::internal
