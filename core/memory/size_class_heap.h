#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "slotstore/core/memory/block_pool.h"
#include "slotstore/core/memory/compaction.h"

namespace slotstore::internal {

// Blocks of any size, from a BlockPool per size class. The caller remembers each block's size.
// Blocks are aligned to 8 bytes, and to 16 when larger than 128. Not thread-safe.
//
// Memory goes back by evacuation: BeginEvacuation sets the sparse classes aside, the owner passes
// each of its blocks to Relocate at its own pace, and a class is released with its last block.
class SizeClassHeap {
 public:
  // What Allocate(bytes) really takes: steps of 8 up to 128, then eight classes per doubling.
  static size_t BlockBytes(size_t bytes);

  // `bytes` is at least 1.
  [[nodiscard]] void* Allocate(size_t bytes);
  // `bytes` is any size with the same BlockBytes as the one allocated.
  void Free(void* block, size_t bytes);

  void BeginEvacuation(Compaction level);
  bool evacuating() const { return draining_classes_ > 0; }
  // Where the first `bytes` of `block` live from now on; `block` itself unless it was set aside.
  [[nodiscard]] void* Relocate(void* block, size_t bytes);

  size_t used_bytes() const { return used_bytes_; }
  size_t memory_bytes() const { return pool_bytes_ + classes_.capacity() * sizeof(SizeClass); }

 private:
  using ClassPool = BasicBlockPool<ThreadPolicy::kNone, Checks::kFast>;
  struct SizeClass {
    std::unique_ptr<ClassPool> active;
    std::unique_ptr<ClassPool> draining;
  };

  void ReleaseIfDrained(SizeClass& size_class);

  std::vector<SizeClass> classes_;
  size_t used_bytes_ = 0;
  size_t pool_bytes_ = 0;
  size_t draining_classes_ = 0;
};

}  // namespace slotstore::internal
