#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "slotstore/core/world/expressions/expression.h"
#include "slotstore/core/world/pools/object_pool.h"

namespace slotstore::internal {

// Rules out fixed records 64 at a time, by the comparisons of numbers in a condition, without
// evaluating it. What is left still has to be tested.
class RecordFilter {
 public:
  // With a null condition, or another kind of pool, it rules out nothing.
  RecordFilter(const Condition* condition, const ObjectPool& pool);

  // Those of the group's `slots` whose objects may match.
  uint64_t Survivors(const SlotTable::LiveGroup& group) const;

 private:
  // Gives those of `cells` in which the number at `first` plus their distance is in the range.
  using Test = uint64_t (*)(const std::byte* first, size_t stride, uint64_t cells, double least,
                            double most);
  struct Bound {
    Test test;
    uint32_t offset;
    double least;
    double most;
  };

  std::vector<Bound> bounds_;
  size_t cell_bytes_;
};

}  // namespace slotstore::internal
