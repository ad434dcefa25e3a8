// Not API: this header only supports block_pool.h. Include that one for BlockPoolOptions.
//
// The free lists under BasicBlockPool, which says what their methods mean.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>

#include "slotstore/core/memory/region.h"

namespace slotstore {

// The size and growth of a BasicBlockPool.
struct BlockPoolOptions {
  size_t block_bytes = 0;             // rounded up to the alignment, and to a pointer's size
  size_t alignment = alignof(void*);  // a power of two
  size_t first_chunk_blocks = 64;
  bool grow = true;  // each further chunk doubles the capacity; a lock-free pool never grows
};

namespace internal {

inline bool StartsBlock(const Region& chunk, size_t block_bytes, const void* pointer) {
  const uintptr_t offset =
      reinterpret_cast<uintptr_t>(pointer) - reinterpret_cast<uintptr_t>(chunk.data());
  if (offset >= chunk.size()) return false;
  // A division would cost more than the rest of Free.
  const size_t mask = block_bytes - 1;
  return ((block_bytes & mask) == 0 ? offset & mask : offset % block_bytes) == 0;
}

// For one thread at a time.
class BlockList {
 public:
  explicit BlockList(const BlockPoolOptions& options);

  void* Pop() {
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
  void Push(void* block) {
    std::memcpy(block, static_cast<void*>(&free_list_), sizeof(void*));
    free_list_ = block;
    --live_blocks_;
  }
  bool Owns(const void* pointer) const {
    for (const Chunk* chunk = &first_; chunk != nullptr; chunk = chunk->next.get()) {
      if (StartsBlock(chunk->blocks, block_bytes_, pointer)) return true;
    }
    return false;
  }

  size_t block_bytes() const { return block_bytes_; }
  size_t live_blocks() const { return live_blocks_; }
  size_t touched_blocks() const { return touched_blocks_; }
  size_t capacity_blocks() const { return capacity_blocks_; }
  size_t descriptor_bytes() const { return overflow_chunks_ * sizeof(Chunk); }

 private:
  struct Chunk {
    Region blocks;
    std::unique_ptr<Chunk> next;
  };

  bool Grow();
  void Open(Chunk& chunk, size_t blocks);

  void* free_list_ = nullptr;
  std::byte* untouched_ = nullptr;
  std::byte* untouched_end_ = nullptr;
  size_t block_bytes_;
  size_t live_blocks_ = 0;
  size_t touched_blocks_ = 0;
  size_t capacity_blocks_ = 0;
  Chunk first_;  // the overflow chunks follow it, largest first
  uint32_t overflow_chunks_ = 0;
  uint8_t alignment_shift_;
  bool grow_;
};

// For any number of threads: one chunk, and a stack whose head is changed by compare-and-swap.
class AtomicBlockList {
 public:
  explicit AtomicBlockList(const BlockPoolOptions& options);

  void* Pop();
  void Push(void* block);
  bool Owns(const void* pointer) const { return StartsBlock(blocks_, block_bytes_, pointer); }

  size_t block_bytes() const { return block_bytes_; }
  size_t live_blocks() const { return live_blocks_.load(std::memory_order_relaxed); }
  size_t touched_blocks() const { return touched_blocks_.load(std::memory_order_relaxed); }
  size_t capacity_blocks() const { return blocks_.size() / block_bytes_; }
  size_t descriptor_bytes() const { return 0; }

 private:
  size_t block_bytes_;
  Region blocks_;
  // The bits of link_mask_ hold the top block's number, from 1, or 0. The others, at least 32,
  // count pushes, so a head that was popped and pushed back does not compare equal (ABA).
  uint64_t link_mask_;
  std::atomic<uint64_t> head_ = 0;
  std::atomic<size_t> live_blocks_ = 0;
  std::atomic<size_t> touched_blocks_ = 0;
};

}  // namespace internal
}  // namespace slotstore
