#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "slotstore/core/json/internal/storage/run.h"

namespace slotstore::json::internal {

// An array too long for one Run, as a list of them: an edit shifts one run and renumbers the rest,
// instead of shifting every later element. It counts no references, and its owner must Clear it.
class LongArray {
 public:
  // `cells` is not empty.
  LongArray(Blocks& blocks, std::span<const Cell> cells, bool packed);
  // Takes over `run`'s cells.
  explicit LongArray(const Run& run) : parts_{{run, static_cast<uint32_t>(run.size())}} {}

  size_t size() const { return parts_.back().end; }
  Cell operator[](size_t index) const;
  // The element after `cursor`, which starts at 0. Invalid at the end.
  Cell Next(uint64_t& cursor) const;

  Cell Exchange(size_t index, Cell cell);
  void Insert(Blocks& blocks, size_t index, Cell cell);
  Cell Erase(Blocks& blocks, size_t index);
  void Clear(Blocks& blocks);

  size_t run_count() const { return parts_.size(); }
  Run& run(size_t number) { return parts_[number].run; }
  // Without the runs' blocks.
  size_t memory_bytes() const { return parts_.capacity() * sizeof(Part); }

 private:
  struct Part {
    size_t begin() const { return end - run.size(); }

    Run run;
    uint32_t end;
  };

  // The part that holds `index`; the last one for size().
  size_t PartOf(size_t index) const;
  void Split(Blocks& blocks, size_t number);

  std::vector<Part> parts_;  // at least one, and an empty one only when alone
};

}  // namespace slotstore::json::internal
