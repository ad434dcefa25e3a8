#pragma once

#include <cassert>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <span>
#include <utility>

#include "slotstore/core/json/internal/storage/footprint.h"
#include "slotstore/core/json/token.h"

namespace slotstore::json::internal {

// Up to kMaxCells cells side by side, in a block of just their size class; a single token needs no
// block. A plain run holds 4-byte tokens, and a packed one 8-byte cells, which may be bare floats.
// It counts no references, and its owner must Clear it.
class Run {
 public:
  static constexpr size_t kMaxCells = 512;

  Run() = default;
  Run(Blocks& blocks, std::span<const Cell> cells, bool packed, uint8_t spare = 0)
      : size_(cells.size()), packed_(packed), spare_(spare) {
    assert(cells.size() <= kMaxCells);
    const size_t size_bytes = cells.size() * (packed ? sizeof(Cell) : sizeof(Token));
    void* const target = size_bytes > sizeof(low_) ? blocks.Allocate(size_bytes) : &low_;
    Store(cells, packed, static_cast<std::byte*>(target));
    if (target != &low_) set_block(target);
  }

  size_t size() const { return size_; }
  bool packed() const { return packed_; }
  // Eight bits for the owner, which nothing here changes.
  uint8_t spare() const { return spare_; }
  void set_spare(uint8_t bits) { spare_ = bits; }

  Cell operator[](size_t index) const {
    assert(index < size_);
    return packed_ ? Load<Cell>(index) : Cell(Load<Token>(index));
  }
  const std::byte* data() const {
    return static_cast<const std::byte*>(has_block() ? block() : &low_);
  }
  Cell Exchange(size_t index, Cell cell) {
    const Cell old = (*this)[index];
    Write(index, {&cell, 1});
    return old;
  }

  // Replaces `erased` cells at `index` with `inserted`.
  void Splice(Blocks& blocks, size_t index, size_t erased, std::span<const Cell> inserted);
  void Clear(Blocks& blocks);
  // Leaves this run empty and returns one with its cells.
  Run Take() {
    const Run taken = *this;
    size_ = 0;
    return taken;
  }
  // Returns the bytes moved.
  size_t Relocate(Blocks& blocks);

 private:
  // A block's address has 48 bits, of which the lowest three are zero.
  static constexpr int kAlignmentBits = 3;
  static constexpr int kHighBits = 48 - kAlignmentBits - 32;

  size_t width() const { return packed_ ? sizeof(Cell) : sizeof(Token); }
  size_t bytes() const { return size_ * width(); }
  bool has_block() const { return bytes() > sizeof(low_); }
  void* block() const {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): a whole pointer would double a container's cost
    return reinterpret_cast<void*>((static_cast<uint64_t>(high_) << 32 | low_) << kAlignmentBits);
  }
  void set_block(void* address) {
    const uint64_t bits = reinterpret_cast<uintptr_t>(address) >> kAlignmentBits;
    if (bits >> (32 + kHighBits) != 0) std::abort();
    low_ = static_cast<uint32_t>(bits);
    high_ = bits >> 32;
  }
  std::byte* data() { return const_cast<std::byte*>(std::as_const(*this).data()); }

  template <typename T>
  T Load(size_t index) const {
    T value;
    std::memcpy(&value, data() + index * sizeof(T), sizeof(T));
    return value;
  }
  void Write(size_t index, std::span<const Cell> cells) {
    Store(cells, packed_, data() + index * width());
  }
  static void Store(std::span<const Cell> cells, bool packed, std::byte* target) {
    for (const Cell cell : cells) {
      assert(packed || !cell.is_bare_float());
      const Token token = cell.token();
      if (packed) {
        std::memcpy(std::exchange(target, target + sizeof(cell)), &cell, sizeof(cell));
      } else {
        std::memcpy(std::exchange(target, target + sizeof(token)), &token, sizeof(token));
      }
    }
  }

  uint32_t low_ = 0;  // of the block's address, or the only token
  uint32_t high_ : kHighBits = 0;
  uint32_t size_ : 10 = 0;
  uint32_t packed_ : 1 = 0;
  uint32_t spare_ : 8 = 0;
};

}  // namespace slotstore::json::internal
