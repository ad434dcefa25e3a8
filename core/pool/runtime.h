// The pools, rings and arenas of a frame loop that allocates nothing after start-up.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstdio>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/memory/arena.h"
#include "slotstore/core/memory/checks.h"
#include "slotstore/core/memory/epoch_barrier.h"
#include "slotstore/core/memory/memory_map.h"
#include "slotstore/core/memory/ring.h"
#include "slotstore/core/pool/pool.h"

namespace slotstore {

struct RuntimeOptions {
  uint32_t threads = 1;  // how many call Park to end an epoch
  // Called at shutdown for each pool that still has objects. The default writes to standard error.
  std::function<void(std::string_view pool, size_t objects)> on_leak;
};

// Owns all the memory of a frame loop. One thread reserves the parts at start-up, which makes them
// resident, and then calls Seal. From then on nothing allocates and nothing moves: a part that is
// full refuses the request, and counts that in its exhaustions().
//
// The parts last as long as the runtime. Each Reserve call aborts if the runtime is sealed, and
// throws std::bad_alloc if the system refuses the memory. Its `name` appears in memory_map() and in
// leak reports.
template <Checks kChecks = Checks::kChecked>
class Runtime {
 public:
  // These make a runtime without parts. They abort if RuntimeOptions::threads is 0.
  Runtime() : Runtime(RuntimeOptions{}) {}
  explicit Runtime(RuntimeOptions options)
      : on_leak_(std::move(options.on_leak)), barrier_(options.threads) {}
  Runtime(const Runtime&) = delete;
  Runtime& operator=(const Runtime&) = delete;

  // Reports each pool that still has objects to RuntimeOptions::on_leak, and frees all the parts.
  ~Runtime() {
    for (const auto& [entry, slots] : pools_) {
      if (slots->size() == 0) continue;
      const std::string& name = map_[entry].name;
      if (on_leak_) {
        on_leak_(name, slots->size());
      } else {
        std::fprintf(stderr, "slotstore: pool %s leaked %zu objects\n", name.c_str(),
                     slots->size());
      }
    }
  }

  // Adds a preallocated pool with room for `objects`, and returns it. Pools get the ids 1 to 255
  // and then 0. Aborts if `objects` is 0, or if the runtime already has 256 pools.
  template <typename T>
  Pool<T, kChecks>& ReservePool(std::string name, uint32_t objects) {
    static_assert(std::is_trivially_copyable_v<T>, "other types may allocate");
    internal::Require(pools_.size() < limits::kPools, "a runtime has at most 256 pools");
    const auto id = static_cast<uint8_t>(pools_.size() + 1);
    auto& pool =
        Add<Pool<T, kChecks>>(std::move(name), Lifetime::kUntilReleased,
                              PoolOptions{.id = id, .max_objects = objects, .preallocated = true});
    pools_.push_back({map_.size() - 1, &pool.slots_});
    return pool;
  }

  // Adds a ring with room for `elements`, and returns it.
  template <typename T>
  Ring<T, kChecks>& ReserveRing(std::string name, size_t elements) {
    static_assert(std::is_trivially_copyable_v<T>, "other types may allocate");
    return Add<Ring<T, kChecks>>(std::move(name), Lifetime::kUntilConsumed, elements);
  }

  // Adds an arena of `bytes` that does not grow, and returns it. Only Park resets it. Give each
  // thread that allocates an arena of its own.
  Arena& ReserveArena(std::string name, size_t bytes) {
    auto& arena = Add<Arena>(std::move(name), Lifetime::kEpoch,
                             Arena::Options{.bytes = bytes, .grow = false, .checks = kChecks});
    arena.reset_by_barrier_ = true;
    arenas_.push_back(&arena);
    return arena;
  }

  // Ends start-up. Afterwards no part can be reserved, and any thread may make the calls below.
  void Seal() { sealed_ = true; }

  // Waits until RuntimeOptions::threads threads have called it, which ends the epoch. Every arena
  // is reset before any of them returns, so all memory from the arenas is invalid afterwards.
  // Aborts if the runtime is not sealed.
  void Park() {
    internal::Require(sealed_, "a thread parks before the runtime is sealed");
    barrier_.Park([this] {
      for (Arena* arena : arenas_) arena->Rewind();
    });
  }

  // Returns how many epochs have ended.
  uint64_t epoch() const { return barrier_.epoch(); }

  // Returns the name, address, size and lifetime of each part, in the order of their reservation.
  const MemoryMap& memory_map() const { return map_; }

  // Returns how many requests were refused for lack of room, summed over all the parts.
  uint64_t exhaustions() const {
    uint64_t sum = 0;
    for (const auto& part_exhaustions : parts_) sum += part_exhaustions();
    return sum;
  }

 private:
  struct ListedPool {
    size_t entry;  // in map_
    const internal::SlotTable* slots;
  };

  template <typename Part, typename Shape>
  Part& Add(std::string name, Lifetime lifetime, const Shape& shape) {
    internal::Require(!sealed_, "reservation in a sealed runtime");
    const auto part = std::make_shared<Part>(shape);
    const std::span<std::byte> memory = part->memory();
    internal::MakeResident(memory);
    parts_.emplace_back([part] { return part->exhaustions(); });
    map_.push_back({std::move(name), memory.data(), memory.size(), lifetime});
    return *part;
  }

  const std::function<void(std::string_view, size_t)> on_leak_;
  std::vector<std::function<uint64_t()>> parts_;  // each owns a part, and gives its exhaustions
  std::vector<ListedPool> pools_;
  std::vector<Arena*> arenas_;
  MemoryMap map_;
  internal::EpochBarrier barrier_;
  bool sealed_ = false;
};

}  // namespace slotstore
