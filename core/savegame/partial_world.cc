#include "slotstore/core/savegame/partial_world.h"

#include <algorithm>
#include <bitset>
#include <map>
#include <utility>

#include <absl/container/btree_set.h>
#include <absl/container/flat_hash_set.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/write/plan.h"

namespace slotstore::internal {
namespace {

constexpr size_t kCopiedPartBytes = 256 * limits::kKiB;

template <typename Visit>
void ForEachTargetOf(const World& world, AnyHandle referrer, Visit visit) {
  world.PoolWithId(referrer.pool())
      ->links()
      .ForEachFrom(referrer.index(), 0, [&](uint32_t index, AnyHandle target) {
        if (index == referrer.index()) visit(target);
        return index == referrer.index();
      });
}

std::vector<AnyHandle> CascadingFrom(const World& world, AnyHandle target) {
  std::vector<AnyHandle> referrers;
  for (const auto& pool : world.pools()) {
    pool->links().ForEachTo(target.bits(), 0, [&](uint32_t index, AnyHandle found) {
      if (found == target && pool->links().Between(index, target).Has(v1::ON_DESTROY_CASCADE))
        referrers.push_back(pool->slots().HandleAt(index));
      return found == target;
    });
  }
  return referrers;
}

// The pools of `copy`, and for the ids without one, the generations that a later pool has to skip.
absl::Status CopyPools(const World& world, std::span<const AnyHandle> objects,
                       const std::map<uint8_t, absl::btree_set<uint32_t>>& referenced,
                       World& copy) {
  std::bitset<limits::kPools> used;
  for (const AnyHandle handle : objects) used.set(handle.pool());
  v1::Change part;
  part.set_revision(world.revision());
  for (size_t id = 0; id < limits::kPools; ++id) {
    const ObjectPool* pool = world.PoolWithId(static_cast<uint8_t>(id));
    if (used[id]) {
      v1::PoolCreated& created = *part.add_effects()->mutable_pool_created();
      *created.mutable_pool() = pool->DescriptionWithSchema();
      created.set_first_generation(pool->slots().options().first_generation);
    } else if (referenced.contains(static_cast<uint8_t>(id))) {
      v1::UsedPoolId& skipped = *part.add_effects()->mutable_used_pool_id();
      skipped.set_pool_id(id);
      skipped.set_first_generation(
          pool != nullptr ? pool->UnissuedGeneration()
                          : world.pool_ids().first_generation(static_cast<uint8_t>(id)));
    }
  }
  return copy.Apply(part, nullptr);
}

}  // namespace

absl::StatusOr<std::vector<AnyHandle>> CollectObjects(const World& world, const Reach& reach) {
  std::bitset<limits::kPools> stops;
  for (const std::string& name : reach.stop_at) {
    SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(name));
    stops.set(pool->id());
  }
  v1::Targets targets = reach.roots;
  if (CountOf(targets) == 0 || CountOf(targets) > limits::kBatchObjects)
    return Error(Reason::kInvalidRequest, "name from 1 to ", limits::kBatchObjects, " objects");
  HandleColumn roots;
  SLOTSTORE_RETURN_IF_ERROR(TakeHandles(world, targets, roots));

  std::vector<AnyHandle> objects;
  absl::flat_hash_set<AnyHandle> seen;
  const auto add = [&](AnyHandle handle) {
    if (seen.insert(handle).second) objects.push_back(handle);
  };
  const auto follow = [&](AnyHandle handle) {
    if (!reach.follows || reach.follows(handle)) add(handle);
  };
  for (const uint64_t bits : roots) {
    const auto root = AnyHandle::FromBits(bits);
    if (world.Find(root) == nullptr) return world.ExplainMissing(root);
    add(root);
  }
  // NOLINTNEXTLINE(modernize-loop-convert): the list grows as it is read.
  for (size_t i = 0; i < objects.size(); ++i) {
    const AnyHandle object = objects[i];
    ForEachTargetOf(world, object, [&](AnyHandle target) {
      if (!stops[target.pool()] && world.Find(target) != nullptr) follow(target);
    });
    for (const AnyHandle referrer :
         reach.with_cascades ? CascadingFrom(world, object) : std::vector<AnyHandle>()) {
      if (stops[referrer.pool()] && !seen.contains(referrer)) {
        return Error(Reason::kStillReferenced, "object ", ToString(referrer), " in pool ",
                     Quote(world.PoolWithId(referrer.pool())->description().name()),
                     " is to stay, but would be destroyed when ", ToString(object), " leaves");
      }
      follow(referrer);
    }
    if (objects.size() > reach.max_objects) {
      return Error(Reason::kLimitExceeded, "the objects and all that goes with them are more than ",
                   reach.max_objects);
    }
  }
  std::ranges::sort(objects, {},
                    [](AnyHandle each) { return std::pair(each.pool(), each.index()); });
  return objects;
}

absl::StatusOr<std::unique_ptr<World>> CopyObjects(const World& world,
                                                   std::span<const AnyHandle> objects,
                                                   size_t max_bytes) {
  // By pool id, the slots that the objects refer to.
  std::map<uint8_t, absl::btree_set<uint32_t>> referenced;
  for (const AnyHandle handle : objects) {
    ForEachTargetOf(world, handle,
                    [&](AnyHandle target) { referenced[target.pool()].insert(target.index()); });
  }
  auto copy = std::make_unique<World>(world.revision());
  SLOTSTORE_RETURN_IF_ERROR(CopyPools(world, objects, referenced, *copy));

  v1::Change part;
  part.set_revision(world.revision());
  v1::ObjectsCreated& created = *part.add_effects()->mutable_created();
  for (size_t i = 0, bytes = 0; i < objects.size(); ++i) {
    const ObjectPool& pool = *world.PoolWithId(objects[i].pool());
    Attributes attributes = world.AttributesOf(objects[i]);
    attributes.owner = 0;
    pool.AppendObjectTo(objects[i], attributes, created);
    bytes += *created.values().lengths().rbegin();
    if (bytes > max_bytes)
      return Error(Reason::kLimitExceeded, "the objects' values come to more than ", max_bytes,
                   " bytes");
    const bool pool_goes_on = i + 1 < objects.size() && objects[i + 1].pool() == pool.id();
    if (pool_goes_on && created.values().data().size() < kCopiedPartBytes) continue;
    SLOTSTORE_RETURN_IF_ERROR(copy->Apply(part, nullptr));
    created.Clear();
  }

  part.clear_effects();
  for (const auto& [id, indexes] : referenced) {
    if (copy->PoolWithId(id) == nullptr) continue;
    v1::DeadSlots& dead = *part.add_effects()->mutable_dead_slots();
    dead.set_pool_id(id);
    for (const uint32_t index : indexes) {
      dead.add_indexes(index);
      dead.add_generations(world.PoolWithId(id)->GenerationAfter(index));
    }
  }
  SLOTSTORE_RETURN_IF_ERROR(copy->Apply(part, nullptr));
  return copy;
}

}  // namespace slotstore::internal
