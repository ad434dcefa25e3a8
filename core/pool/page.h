// Not API: this header is installed only because core/pool/pool.h needs it.
#pragma once

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "slotstore/core/memory/region.h"

namespace slotstore::internal {

inline constexpr uint32_t kPageShift = 12;
inline constexpr uint32_t kPageSlots = uint32_t{1} << kPageShift;

// One bit for each slot of a page, with a summary word so that a search reads two words.
class SlotBits {
 public:
  static constexpr uint32_t kWords = kPageSlots / 64;

  explicit SlotBits(bool all) : nonzero_(all ? ~uint64_t{0} : 0) { words_.fill(nonzero_); }

  bool Test(uint32_t slot) const { return (words_[slot / 64] >> (slot % 64) & 1) != 0; }
  void Set(uint32_t slot) {
    words_[slot / 64] |= uint64_t{1} << (slot % 64);
    nonzero_ |= uint64_t{1} << (slot / 64 % kWords);
  }
  void Clear(uint32_t slot) {
    const uint64_t rest = words_[slot / 64] &= ~(uint64_t{1} << (slot % 64));
    nonzero_ &= ~(static_cast<uint64_t>(rest == 0) << (slot / 64 % kWords));
  }
  bool none() const { return nonzero_ == 0; }
  uint64_t word(uint32_t position) const { return words_[position]; }

  // The first set bit at or after `slot`, or kPageSlots.
  uint32_t Next(uint32_t slot) const {
    if (slot >= kPageSlots) return kPageSlots;
    if (const uint64_t rest = words_[slot / 64] >> (slot % 64); rest != 0) {
      return slot + std::countr_zero(rest);
    }
    const uint64_t later = nonzero_ & (~uint64_t{1} << (slot / 64));
    if (later == 0) return kPageSlots;
    const uint32_t position = std::countr_zero(later);
    return position * 64 + std::countr_zero(words_[position]);
  }

  // The start of the first `count` set bits in a row, or kPageSlots.
  uint32_t FirstRun(uint32_t count) const;

 private:
  uint64_t nonzero_;
  std::array<uint64_t, kWords> words_;
};

// The shape of the memory that each live slot owns.
struct CellType {
  size_t bytes = 0;  // a multiple of the alignment
  size_t alignment = 1;
  // Moves an object and ends the old one's life. Null when copying the bytes does that.
  void (*relocate)(void* to, void* from) = nullptr;
  // Whether cells start out poisoned for ASan. The table's user unpoisons those that it occupies.
  bool poisoned = false;
};

// The storage of up to kPageSlots slots: a tag for each, and a cell for each live one.
//
// A plain page has cell i at position i. A packed page has cells only for the slots that were live
// when it was packed, in the same order, found by rank. Tags are never packed.
struct Page {
  struct Packing {
    SlotBits stored{false};
    std::array<uint16_t, SlotBits::kWords> cells_before{};
  };

  bool HasCell(uint32_t slot) const {
    return packing ? packing->stored.Test(slot) : slot < cell_count;
  }
  std::byte* Cell(uint32_t slot, const CellType& type) const {
    if (!packing) return cells.data() + slot * type.bytes;
    const uint64_t earlier = packing->stored.word(slot / 64) & ((uint64_t{1} << (slot % 64)) - 1);
    return cells.data() + (packing->cells_before[slot / 64] + std::popcount(earlier)) * type.bytes;
  }
  // For stored slots within one word of a packed page: their cells, as bits counted from the word's
  // first cell.
  uint64_t PackedPositions(uint32_t word, uint64_t slots) const;
  uint32_t* tag_data() const { return tags.data(); }
  uint32_t tag_count() const { return static_cast<uint32_t>(tags.size()); }
  size_t memory_bytes() const {
    return sizeof(Page) + tags.size_bytes() + cells.size() + (packing ? sizeof(Packing) : 0);
  }

  void GrowTags(uint32_t count);
  // Makes the page plain, with a cell for every tag.
  void Spread(const CellType& type);
  void Pack(const CellType& type);
  // Makes this a plain page in memory that someone else owns.
  void Borrow(std::span<uint32_t> zeroed_tags, std::byte* first_cell, const CellType& type);

  std::span<uint32_t> tags;
  std::span<std::byte> cells;
  std::unique_ptr<Packing> packing;
  uint32_t cell_count = 0;
  uint32_t live_count = 0;
  bool recently_filled = false;  // spares a page that creates are about to spread again
  SlotBits live{false};
  SlotBits free{true};  // not live, reserved or retired
  Region tag_memory;    // both empty in a page that borrows
  Region cell_memory;
};

}  // namespace slotstore::internal
