#include "slotstore/core/world/state/compactor.h"

#include <algorithm>

namespace slotstore::internal {

bool Wasteful(const World& world) {
  return std::any_of(world.pools().begin(), world.pools().end(),
                     [](const auto& pool) { return pool->wasteful(); });
}

bool Compactor::Step(World& world) {
  std::shared_ptr<ObjectPool> pool = current_.lock();
  const bool resuming = pool && world.PoolWithId(pool->id()) == pool.get();
  if (!resuming) {
    const auto next =
        std::find_if(world.pools().begin(), world.pools().end(), [&](const auto& each) {
          return each->id() >= next_id_ && (level_ == Compaction::kEverything || each->wasteful());
        });
    if (next == world.pools().end()) {
      world.CompactNames();
      return false;
    }
    pool = *next;
    current_ = pool;
    next_id_ = pool->id() + 1;
  }
  reclaimed_bytes_ += static_cast<int64_t>(pool->stats().memory_bytes);
  if (!resuming) pool->BeginCompaction(level_);
  if (!pool->CompactStep()) current_.reset();
  reclaimed_bytes_ -= static_cast<int64_t>(pool->stats().memory_bytes);
  return true;
}

}  // namespace slotstore::internal
