#include "slotstore/core/memory/block_list.h"

#include <algorithm>
#include <bit>
#include <new>

#include "slotstore/core/memory/checks.h"
#include "slotstore/core/platform/compiler.h"

namespace slotstore::internal {
namespace {

size_t RoundedBlockBytes(const BlockPoolOptions& options, size_t least_alignment) {
  Require(std::has_single_bit(options.alignment), "an alignment must be a power of two");
  const size_t mask = std::max(options.alignment, least_alignment) - 1;
  const size_t bytes = (std::max(options.block_bytes, sizeof(void*)) + mask) & ~mask;
  if (bytes < options.block_bytes) throw std::bad_alloc();
  return bytes;
}

// By the time this reads, another thread may have taken the block and be writing to it. The memory
// is still the pool's, and the head has then changed, so the value is thrown away. ThreadSanitizer
// cannot know that.
SLOTSTORE_NO_SANITIZE_THREAD SLOTSTORE_NOINLINE uint32_t GuessLink(const std::byte* block) {
  return *reinterpret_cast<const volatile uint32_t*>(block);
}

}  // namespace

BlockList::BlockList(const BlockPoolOptions& options)
    : block_bytes_(RoundedBlockBytes(options, 1)),
      alignment_shift_(std::countr_zero(options.alignment)),
      grow_(options.grow) {
  Open(first_, options.first_chunk_blocks);
}

bool BlockList::Grow() {
  if (!grow_) return false;
  auto chunk = std::make_unique<Chunk>();
  Open(*chunk, std::max<size_t>(capacity_blocks_, 1));
  chunk->next = std::move(first_.next);
  first_.next = std::move(chunk);
  ++overflow_chunks_;
  return true;
}

void BlockList::Open(Chunk& chunk, size_t blocks) {
  chunk.blocks = Region::ForArray(blocks, block_bytes_, size_t{1} << alignment_shift_);
  untouched_ = chunk.blocks.data();
  untouched_end_ = untouched_ + chunk.blocks.size();
  capacity_blocks_ += blocks;
}

AtomicBlockList::AtomicBlockList(const BlockPoolOptions& options)
    : block_bytes_(RoundedBlockBytes(options, alignof(uint32_t))) {
  if (options.first_chunk_blocks > UINT32_MAX) throw std::bad_alloc();
  blocks_ = Region::ForArray(options.first_chunk_blocks, block_bytes_, options.alignment);
  link_mask_ = std::bit_ceil(uint64_t{options.first_chunk_blocks} + 1) - 1;
}

void* AtomicBlockList::Pop() {
  std::byte* block = nullptr;
  // Read before the head: if nothing was untouched then, an empty stack means exhaustion.
  size_t touched = touched_blocks_.load(std::memory_order_acquire);
  for (bool taken = false; !taken;) {
    uint64_t head = head_.load(std::memory_order_acquire);
    if ((head & link_mask_) != 0) {
      block = blocks_.data() + ((head & link_mask_) - 1) * block_bytes_;
      taken = head_.compare_exchange_weak(head, (head & ~link_mask_) | GuessLink(block),
                                          std::memory_order_acquire);
    } else {
      if (touched * block_bytes_ == blocks_.size()) return nullptr;
      block = blocks_.data() + touched * block_bytes_;
      taken = touched_blocks_.compare_exchange_weak(touched, touched + 1);
    }
  }
  live_blocks_.fetch_add(1, std::memory_order_relaxed);
  return block;
}

void AtomicBlockList::Push(void* block) {
  live_blocks_.fetch_sub(1, std::memory_order_relaxed);
  const uint64_t number = (static_cast<std::byte*>(block) - blocks_.data()) / block_bytes_ + 1;
  uint64_t head = head_.load(std::memory_order_relaxed);
  do {
    const auto link = static_cast<uint32_t>(head & link_mask_);
    std::memcpy(block, &link, sizeof(link));
  } while (!head_.compare_exchange_weak(head, ((head | link_mask_) + 1) | number,
                                        std::memory_order_release, std::memory_order_relaxed));
}

}  // namespace slotstore::internal
