#pragma once

#include <cstddef>

namespace slotstore {

// How hard to compact. Below these two lies the first level of memory pressure: up to half of the
// memory may be waste, and nothing is done.
enum class Compaction {
  kWasteful,    // only what is more than half waste
  kEverything,  // whatever gives memory back
};

namespace internal {

// Whether a store of `held_bytes`, of which `used_bytes` hold data, should be rebuilt.
constexpr bool WorthCompacting(size_t used_bytes, size_t held_bytes, Compaction level) {
  constexpr size_t kToleratedBytes = size_t{16} * 1024;
  const size_t waste = held_bytes - used_bytes;
  if (level == Compaction::kEverything) return waste > held_bytes / 8;
  return waste > held_bytes / 2 && waste > kToleratedBytes;
}

}  // namespace internal
}  // namespace slotstore
