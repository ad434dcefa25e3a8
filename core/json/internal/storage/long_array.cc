#include "slotstore/core/json/internal/storage/long_array.h"

#include <algorithm>
#include <array>

namespace slotstore::json::internal {

LongArray::LongArray(Blocks& blocks, std::span<const Cell> cells, bool packed) {
  parts_.reserve((cells.size() + Run::kMaxCells - 1) / Run::kMaxCells);
  for (size_t begin = 0; begin < cells.size(); begin += Run::kMaxCells) {
    const size_t count = std::min(Run::kMaxCells, cells.size() - begin);
    parts_.push_back(
        {Run(blocks, cells.subspan(begin, count), packed), static_cast<uint32_t>(begin + count)});
  }
}

size_t LongArray::PartOf(size_t index) const {
  return std::partition_point(parts_.begin(), parts_.end() - 1,
                              [&](const Part& part) { return part.end <= index; }) -
         parts_.begin();
}

Cell LongArray::operator[](size_t index) const {
  const Part& part = parts_[PartOf(index)];
  return part.run[index - part.begin()];
}

Cell LongArray::Next(uint64_t& cursor) const {
  const size_t number = cursor / Run::kMaxCells;
  const size_t offset = cursor % Run::kMaxCells;
  if (number >= parts_.size() || offset >= parts_[number].run.size()) return {};
  const Run& run = parts_[number].run;
  cursor = offset + 1 < run.size() ? cursor + 1 : (number + 1) * Run::kMaxCells;
  return run[offset];
}

Cell LongArray::Exchange(size_t index, Cell cell) {
  Part& part = parts_[PartOf(index)];
  return part.run.Exchange(index - part.begin(), cell);
}

void LongArray::Insert(Blocks& blocks, size_t index, Cell cell) {
  size_t number = PartOf(index);
  if (parts_[number].run.size() == Run::kMaxCells) {
    Split(blocks, number);
    number = PartOf(index);
  }
  Part& part = parts_[number];
  part.run.Splice(blocks, index - part.begin(), 0, {&cell, 1});
  for (Part& later : std::span(parts_).subspan(number)) ++later.end;
}

Cell LongArray::Erase(Blocks& blocks, size_t index) {
  const size_t number = PartOf(index);
  Part& part = parts_[number];
  const size_t offset = index - part.begin();
  const Cell erased = part.run[offset];
  part.run.Splice(blocks, offset, 1, {});
  for (Part& later : std::span(parts_).subspan(number)) --later.end;
  if (part.run.size() == 0 && parts_.size() > 1) {
    parts_.erase(parts_.begin() + number);
    if (parts_.size() < parts_.capacity() / 4) parts_.shrink_to_fit();
  }
  return erased;
}

void LongArray::Clear(Blocks& blocks) {
  for (Part& part : parts_) part.run.Clear(blocks);
}

void LongArray::Split(Blocks& blocks, size_t number) {
  constexpr size_t kHalf = Run::kMaxCells / 2;
  Part& part = parts_[number];
  std::array<Cell, kHalf> upper;
  for (size_t i = 0; i < kHalf; ++i) upper[i] = part.run[kHalf + i];
  const Part second = {Run(blocks, upper, part.run.packed()), part.end};
  part.run.Splice(blocks, kHalf, kHalf, {});
  part.end -= kHalf;
  parts_.insert(parts_.begin() + number + 1, second);
}

}  // namespace slotstore::json::internal
