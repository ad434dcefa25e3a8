#include "slotstore/core/memory/block_pool.h"

#include <algorithm>
#include <bit>
#include <cassert>
#include <new>

namespace slotstore {

BlockPool::BlockPool(const Options& options)
    : alignment_(options.alignment),
      block_bytes_((std::max(options.block_bytes, sizeof(void*)) + alignment_ - 1) &
                   ~(alignment_ - 1)),
      grow_(options.grow) {
  assert(std::has_single_bit(alignment_));
  if (block_bytes_ < options.block_bytes) throw std::bad_alloc();
  Open(first_, options.first_chunk_blocks);
}

bool BlockPool::Owns(const void* pointer) const {
  const auto address = reinterpret_cast<uintptr_t>(pointer);
  for (const Chunk* chunk = &first_; chunk != nullptr; chunk = chunk->next.get()) {
    const uintptr_t offset = address - reinterpret_cast<uintptr_t>(chunk->blocks.data());
    if (offset < chunk->blocks.size()) return offset % block_bytes_ == 0;
  }
  return false;
}

bool BlockPool::Grow() {
  if (!grow_) return false;
  auto chunk = std::make_unique<Chunk>();
  Open(*chunk, std::max<size_t>(capacity_blocks_, 1));
  chunk->next = std::move(first_.next);
  first_.next = std::move(chunk);
  ++overflow_chunks_;
  return true;
}

void BlockPool::Open(Chunk& chunk, size_t blocks) {
  if (blocks > SIZE_MAX / block_bytes_) throw std::bad_alloc();
  chunk.blocks = internal::Region(blocks * block_bytes_, alignment_);
  untouched_ = chunk.blocks.data();
  untouched_end_ = untouched_ + chunk.blocks.size();
  capacity_blocks_ += blocks;
}

}  // namespace slotstore
