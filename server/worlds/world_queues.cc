#include "slotstore/server/worlds/world_queues.h"

#include <xxhash.h>

namespace slotstore::internal {

std::shared_ptr<Strand> WorldQueues::For(std::string_view world, Purpose purpose) {
  const uint64_t hash = XXH3_64bits(world.data(), world.size());
  const MutexLock lock(mutex_);
  const uint64_t which = purpose >= Purpose::kCompaction ? 0 : given_out_[purpose]++ % 2;
  std::weak_ptr<Strand>& known = queues_[{hash, purpose, which}];
  std::shared_ptr<Strand> queue = known.lock();
  if (!queue) known = queue = std::make_shared<Strand>(runtime_, runtime_.workers());
  return queue;
}

void WorldQueues::Sweep() {
  const MutexLock lock(mutex_);
  absl::erase_if(queues_, [](const auto& each) { return each.second.expired(); });
}

}  // namespace slotstore::internal
