// Counting the memory behind one kind of value, and keeping its hash tables small.
#pragma once

#include <cstddef>
#include <utility>

#include "slotstore/core/memory/size_class_heap.h"

namespace slotstore::json::internal {

using slotstore::internal::SizeClassHeap;

// One kind's share of the store's heap.
class Blocks {
 public:
  explicit Blocks(SizeClassHeap& heap) : heap_(heap) {}

  [[nodiscard]] void* Allocate(size_t bytes) {
    const size_t before = heap_.used_bytes();
    void* block = heap_.Allocate(bytes);
    used_bytes_ += heap_.used_bytes() - before;
    return block;
  }
  void Free(void* block, size_t bytes) {
    const size_t before = heap_.used_bytes();
    heap_.Free(block, bytes);
    used_bytes_ -= before - heap_.used_bytes();
  }
  // Updates `block` if the heap is evacuating it. Returns the bytes moved.
  size_t Relocate(void*& block, size_t bytes) {
    void* const before = std::exchange(block, heap_.Relocate(block, bytes));
    return block == before ? 0 : bytes;
  }

  size_t used_bytes() const { return used_bytes_; }

 private:
  SizeClassHeap& heap_;
  size_t used_bytes_ = 0;
};

// What an Abseil flat table allocates: a slot and a control byte each, and one more control group.
template <typename Table>
size_t HashTableBytes(const Table& table) {
  constexpr size_t kGroupBytes = 16;
  // Since 2024, Abseil keeps a single small slot inside the table, so an empty one has capacity 1.
  if (table.capacity() <= 1) return 0;
  return table.capacity() * (sizeof(typename Table::value_type) + 1) + kGroupBytes;
}

// Call after erasing. Like growth, it takes constant time when amortised.
template <typename Table>
void ShrinkIfSparse(Table& table) {
  if (table.size() < table.capacity() / 4 || table.empty()) table.rehash(0);
}

}  // namespace slotstore::json::internal
