#include "slotstore/core/memory/size_class_heap.h"

#include <algorithm>
#include <bit>
#include <cstring>

namespace slotstore::internal {
namespace {

constexpr size_t kSmallBytes = 128;
constexpr size_t kFirstChunkBytes = 256;

// The logarithm of the distance between classes around `bytes`.
int StepShift(size_t bytes) {
  return bytes <= kSmallBytes ? 3 : static_cast<int>(std::bit_width(bytes - 1)) - 4;
}

size_t ClassIndex(size_t bytes) {
  const int shift = StepShift(bytes);
  return ((bytes - 1) >> shift) + static_cast<size_t>(shift - 3) * 8;
}

}  // namespace

size_t SizeClassHeap::BlockBytes(size_t bytes) {
  const int shift = StepShift(bytes);
  return (((bytes - 1) >> shift) + 1) << shift;
}

void* SizeClassHeap::Allocate(size_t bytes) {
  const size_t index = ClassIndex(bytes);
  if (index >= classes_.size()) classes_.resize(index + 1);
  std::unique_ptr<ClassPool>& pool = classes_[index].active;
  const size_t before = pool ? pool->memory_bytes() : 0;
  if (!pool) {
    const size_t block_bytes = BlockBytes(bytes);
    pool = std::make_unique<ClassPool>(ClassPool::Options{
        .block_bytes = block_bytes,
        .alignment = block_bytes > kSmallBytes ? size_t{16} : size_t{8},
        .first_chunk_blocks = std::max<size_t>(kFirstChunkBytes / block_bytes, 1)});
  }
  void* block = pool->Allocate();
  pool_bytes_ += pool->memory_bytes() - before;
  used_bytes_ += pool->block_bytes();
  return block;
}

void SizeClassHeap::Free(void* block, size_t bytes) {
  SizeClass& size_class = classes_[ClassIndex(bytes)];
  used_bytes_ -= BlockBytes(bytes);
  if (size_class.draining && size_class.draining->Owns(block)) {
    size_class.draining->Free(block);
    ReleaseIfDrained(size_class);
  } else {
    size_class.active->Free(block);
  }
}

void SizeClassHeap::BeginEvacuation(Compaction level) {
  for (SizeClass& size_class : classes_) {
    const ClassPool* pool = size_class.active.get();
    if (pool == nullptr || size_class.draining) continue;
    if (!WorthCompacting(pool->live_blocks() * pool->block_bytes(),
                         pool->touched_blocks() * pool->block_bytes(), level)) {
      continue;
    }
    size_class.draining = std::move(size_class.active);
    ++draining_classes_;
    ReleaseIfDrained(size_class);
  }
}

void* SizeClassHeap::Relocate(void* block, size_t bytes) {
  const SizeClass& size_class = classes_[ClassIndex(bytes)];
  if (!size_class.draining || !size_class.draining->Owns(block)) return block;
  void* moved = std::memcpy(Allocate(bytes), block, bytes);
  Free(block, bytes);
  return moved;
}

void SizeClassHeap::ReleaseIfDrained(SizeClass& size_class) {
  if (size_class.draining->live_blocks() > 0) return;
  pool_bytes_ -= size_class.draining->memory_bytes();
  size_class.draining.reset();
  --draining_classes_;
}

}  // namespace slotstore::internal
