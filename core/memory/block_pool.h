#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>

#include "slotstore/core/memory/region.h"

namespace slotstore {

// Blocks of one size, allocated and freed in constant time. Nothing is stored per block: the free
// list runs through the free blocks themselves, and a block is not touched before its first use.
// Blocks never move. Not thread-safe.
class BlockPool {
 public:
  struct Options {
    size_t block_bytes = 0;             // rounded up to the alignment, and to a pointer's size
    size_t alignment = alignof(void*);  // a power of two
    size_t first_chunk_blocks = 64;
    bool grow = true;  // each further chunk doubles the capacity
  };

  explicit BlockPool(const Options& options);
  BlockPool(const BlockPool&) = delete;
  BlockPool& operator=(const BlockPool&) = delete;

  // Null when a pool that does not grow is exhausted.
  [[nodiscard]] void* Allocate() {
    void* block = free_list_;
    if (block != nullptr) {
      std::memcpy(static_cast<void*>(&free_list_), block, sizeof(void*));
    } else {
      if (untouched_ == untouched_end_ && !Grow()) return nullptr;
      block = untouched_;
      untouched_ += block_bytes_;
      ++touched_blocks_;
    }
    ++live_blocks_;
    return block;
  }

  // `block` came from this pool's Allocate and is not yet freed.
  void Free(void* block) {
    std::memcpy(block, static_cast<void*>(&free_list_), sizeof(void*));
    free_list_ = block;
    --live_blocks_;
  }

  // Whether `pointer` is the start of one of this pool's blocks. Logarithmic in the capacity.
  bool Owns(const void* pointer) const;

  size_t block_bytes() const { return block_bytes_; }
  size_t live_blocks() const { return live_blocks_; }
  // Blocks ever handed out: the most that were live at once, and the ones that are resident.
  size_t touched_blocks() const { return touched_blocks_; }
  size_t capacity_blocks() const { return capacity_blocks_; }
  // The pool object and one descriptor for each overflow chunk.
  size_t metadata_bytes() const { return sizeof(*this) + overflow_chunks_ * sizeof(Chunk); }
  size_t memory_bytes() const { return touched_blocks_ * block_bytes_ + metadata_bytes(); }

 private:
  struct Chunk {
    internal::Region blocks;
    std::unique_ptr<Chunk> next;
  };

  bool Grow();
  void Open(Chunk& chunk, size_t blocks);

  void* free_list_ = nullptr;
  std::byte* untouched_ = nullptr;
  std::byte* untouched_end_ = nullptr;
  size_t alignment_;
  size_t block_bytes_;
  size_t live_blocks_ = 0;
  size_t touched_blocks_ = 0;
  size_t capacity_blocks_ = 0;
  Chunk first_;  // the overflow chunks follow it, largest first
  uint32_t overflow_chunks_ = 0;
  bool grow_;
};

static_assert(sizeof(BlockPool) <= 128);

}  // namespace slotstore
