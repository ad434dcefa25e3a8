#include "slotstore/core/json/internal/storage/run.h"

namespace slotstore::json::internal {

void Run::Splice(Blocks& blocks, size_t index, size_t erased, std::span<const Cell> inserted) {
  assert(index + erased <= size_ && size_ - erased + inserted.size() <= kMaxCells);
  const auto block_bytes = [](const Run& run) {
    return run.has_block() ? SizeClassHeap::BlockBytes(run.bytes()) : 0;
  };
  Run old = *this;
  size_ = size_ - erased + inserted.size();
  const bool moves = block_bytes(*this) != block_bytes(old);
  if (moves) {
    if (has_block()) set_block(blocks.Allocate(bytes()));
    std::memcpy(data(), old.data(), index * width());
  }
  std::memmove(data() + (index + inserted.size()) * width(),
               old.data() + (index + erased) * width(), (old.size() - index - erased) * width());
  Write(index, inserted);
  if (moves) old.Clear(blocks);
}

void Run::Clear(Blocks& blocks) {
  if (has_block()) blocks.Free(block(), bytes());
  size_ = 0;
}

size_t Run::Relocate(Blocks& blocks) {
  if (!has_block()) return 0;
  void* address = block();
  const size_t moved = blocks.Relocate(address, bytes());
  set_block(address);
  return moved;
}

}  // namespace slotstore::json::internal
