// The description of a program's memory that Runtime::memory_map returns.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace slotstore {

// How long the contents of a piece of memory stay valid.
enum class Lifetime {
  kUntilReleased,  // until their owner destroys them
  kUntilConsumed,  // until the other end of a queue has taken them
  kUntilEvicted,   // until newer contents need the room
  kEpoch,          // until the next barrier
  kProcess,
};

// Returns the lifetime's name, such as "until_released". The text stays valid for the life of the
// program.
constexpr std::string_view LifetimeName(Lifetime lifetime) {
  constexpr std::string_view kNames[] = {"until_released", "until_consumed", "until_evicted",
                                         "epoch", "process"};
  return kNames[static_cast<size_t>(lifetime)];
}

// One named piece of memory.
struct MemoryMapEntry {
  std::string name;
  // Where the memory starts. For something made of many allocations, the object that owns them, or
  // null if there is no single one.
  const void* address = nullptr;
  size_t bytes = 0;
  Lifetime lifetime = Lifetime::kProcess;
};

using MemoryMap = std::vector<MemoryMapEntry>;

}  // namespace slotstore
