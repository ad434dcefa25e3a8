// The levels of compaction.
#pragma once

#include <cstddef>

namespace slotstore {

// How hard to compact.
enum class Compaction {
  // Compacts only what is more than half waste.
  kWasteful,
  // Also compacts what has less waste. A part that is at most one eighth waste may still be left
  // alone.
  kEverything,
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
