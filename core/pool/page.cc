#include "slotstore/core/pool/page.h"

#include <cstring>

#include "slotstore/core/memory/checks.h"

namespace slotstore::internal {
namespace {

void MoveCell(std::byte* to, std::byte* from, const CellType& type) {
  if (type.relocate != nullptr) {
    type.relocate(to, from);
  } else {
    std::memcpy(to, from, type.bytes);
  }
}

void PoisonFreeCells(const Page& page, const CellType& type) {
  for (uint32_t slot = 0; type.poisoned && slot < page.cell_count; ++slot) {
    if (!page.live.Test(slot)) Poison(page.Cell(slot, type), type.bytes);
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

uint64_t Page::PackedPositions(uint32_t word, uint64_t slots) const {
  uint64_t positions = 0;
  uint64_t position = 1;
  for (uint64_t stored = packing->stored.word(word); stored != 0; stored &= stored - 1) {
    if ((slots & stored & -stored) != 0) positions |= position;
    position <<= 1;
  }
  return positions;
}

void Page::GrowTags(uint32_t count) {
  Region grown(count * sizeof(uint32_t));
  if (!tags.empty()) std::memcpy(grown.data(), tags.data(), tags.size_bytes());
  tags = {grown.as<uint32_t>(), count};
  tag_memory = std::move(grown);
}

void Page::Spread(const CellType& type) {
  Region spread = Region::ForArray(tag_count(), type.bytes, type.alignment);
  for (uint32_t slot = live.Next(0); slot < kPageSlots; slot = live.Next(slot + 1)) {
    MoveCell(spread.data() + slot * type.bytes, Cell(slot, type), type);
  }
  cells = {spread.data(), spread.size()};
  cell_memory = std::move(spread);
  cell_count = tag_count();
  packing.reset();
  PoisonFreeCells(*this, type);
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
  cells = {packed.data(), packed.size()};
  cell_memory = std::move(packed);
  cell_count = live_count;
  packing = std::move(ranks);
}

void Page::Borrow(std::span<uint32_t> zeroed_tags, std::byte* first_cell, const CellType& type) {
  tags = zeroed_tags;
  cell_count = tag_count();
  cells = {first_cell, cell_count * type.bytes};
  PoisonFreeCells(*this, type);
}

}  // namespace slotstore::internal
