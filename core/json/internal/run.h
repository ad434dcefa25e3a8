#pragma once

#include <cassert>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <utility>

#include "slotstore/core/json/internal/footprint.h"
#include "slotstore/core/json/token.h"

namespace slotstore::json::internal {

// Up to kMaxCells cells side by side: in the run itself if they fit eight bytes, otherwise in a
// block of just their size class. A narrow run holds 4-byte tokens; a packed one holds 8-byte
// cells, so it can hold bare floats. It counts no references, and its owner must Clear it.
class Run {
 public:
  static constexpr size_t kMaxCells = 1024;

  Run() = default;
  Run(Blocks& blocks, std::span<const Cell> cells, bool packed) : packed_(packed) {
    assert(cells.size() <= kMaxCells);
    size_ = cells.size();
    if (bytes() > kInlineBytes) set_block(blocks.Allocate(bytes()));
    Write(0, cells);
  }

  size_t size() const { return size_; }
  bool packed() const { return packed_; }

  Cell operator[](size_t index) const {
    assert(index < size_);
    return packed_ ? Load<Cell>(index) : Cell(Load<Token>(index));
  }
  // Overwrites cells from `index` on.
  void Write(size_t index, std::span<const Cell> cells) {
    std::byte* target = data() + index * width();
    for (const Cell cell : cells) {
      if (packed_) {
        std::memcpy(target, &cell, sizeof(cell));
      } else {
        assert(!cell.is_bare_float());
        const Token token = cell.token();
        std::memcpy(target, &token, sizeof(token));
      }
      target += width();
    }
  }
  Cell Exchange(size_t index, Cell cell) {
    const Cell old = (*this)[index];
    Write(index, {&cell, 1});
    return old;
  }

  // Replaces `erased` cells at `index` with `inserted`.
  void Splice(Blocks& blocks, size_t index, size_t erased, std::span<const Cell> inserted);
  void Clear(Blocks& blocks);
  // Returns the bytes moved.
  size_t Relocate(Blocks& blocks);

 private:
  static constexpr size_t kInlineBytes = 8;

  size_t width() const { return packed_ ? sizeof(Cell) : sizeof(Token); }
  size_t bytes() const { return size_ * width(); }
  void* block() const {
    void* block = nullptr;
    std::memcpy(static_cast<void*>(&block), payload_, sizeof(block));
    return block;
  }
  void set_block(void* block) { std::memcpy(payload_, static_cast<void*>(&block), sizeof(block)); }
  const std::byte* data() const {
    return bytes() > kInlineBytes ? static_cast<std::byte*>(block()) : payload_;
  }
  std::byte* data() { return const_cast<std::byte*>(std::as_const(*this).data()); }
  template <typename T>
  T Load(size_t index) const {
    T value;
    std::memcpy(&value, data() + index * sizeof(T), sizeof(T));
    return value;
  }

  // Bytes rather than a pointer, whose alignment would pad a run from 10 bytes to 16.
  std::byte payload_[kInlineBytes] = {};
  uint16_t size_ : 15 = 0;
  uint16_t packed_ : 1 = 0;
};

}  // namespace slotstore::json::internal
