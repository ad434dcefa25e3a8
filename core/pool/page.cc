#include "slotstore/core/pool/page.h"

#include <cstring>

namespace slotstore::internal {
namespace {

void MoveCell(std::byte* to, std::byte* from, const CellType& type) {
  if (type.relocate != nullptr) {
    type.relocate(to, from);
  } else {
    std::memcpy(to, from, type.bytes);
  }
}

}  // namespace

uint32_t SlotBits::FirstRun(uint32_t count) const {
  for (uint32_t start = Next(0); start + count <= kPageSlots;) {
    uint32_t end = start;
    while (end < start + count) {
      const auto ones = static_cast<uint32_t>(std::countr_one(words_[end / 64] >> (end % 64)));
      if (ones == 0) break;
      end += ones;
    }
    if (end >= start + count) return start;
    start = Next(end);
  }
  return kPageSlots;
}

void Page::GrowTags(uint32_t count) {
  Region grown(count * sizeof(uint32_t));
  if (tags.size() > 0) std::memcpy(grown.data(), tags.data(), tags.size());
  tags = std::move(grown);
}

void Page::Spread(const CellType& type) {
  Region spread(tag_count() * type.bytes, type.alignment);
  for (uint32_t slot = live.Next(0); slot < kPageSlots; slot = live.Next(slot + 1)) {
    MoveCell(spread.data() + slot * type.bytes, Cell(slot, type), type);
  }
  cells = std::move(spread);
  cell_count = tag_count();
  packing.reset();
}

void Page::Pack(const CellType& type) {
  Region packed(live_count * type.bytes, type.alignment);
  auto ranks = std::make_unique<Packing>();
  ranks->stored = live;
  uint16_t before = 0;
  for (uint32_t word = 0; word < SlotBits::kWords; ++word) {
    ranks->cells_before[word] = before;
    before += std::popcount(live.word(word));
  }
  std::byte* next = packed.data();
  for (uint32_t slot = live.Next(0); slot < kPageSlots; slot = live.Next(slot + 1)) {
    MoveCell(next, Cell(slot, type), type);
    next += type.bytes;
  }
  cells = std::move(packed);
  cell_count = live_count;
  packing = std::move(ranks);
}

}  // namespace slotstore::internal
