#include "slotstore/core/world/write/restrictions.h"

#include <algorithm>
#include <cstddef>
#include <utility>

#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

namespace slotstore::internal {
namespace {

using HandleSet = absl::flat_hash_set<AnyHandle>;

// Calls visit(target, policies) for each live object that `referrer` refers to.
template <typename Visit>
void ForEachTarget(const World& world, AnyHandle referrer, Visit visit) {
  const Links& links = world.PoolWithId(referrer.pool())->links();
  links.ForEachFrom(referrer.index(), 0, [&](uint32_t index, AnyHandle target) {
    if (index != referrer.index()) return false;
    if (world.Find(target) != nullptr) visit(target, links.Between(index, target));
    return true;
  });
}

// What would follow if some objects, the roots, were destroyed.
class Destruction {
 public:
  explicit Destruction(const World& world) : world_(world) {
    for (const auto& pool : world.pools()) {
      if (pool->links().any_strict()) strict_pools_.push_back(pool.get());
    }
  }

  // Returns false if it is a root already.
  bool AddRoot(AnyHandle root) {
    if (!roots_.insert(root).second) return false;
    std::vector<AnyHandle> untraced;
    const auto reach = [&](AnyHandle handle) {
      if (cascades_.try_emplace(handle, 0).second) untraced.push_back(handle);
    };
    for (reach(root); !untraced.empty();) {
      const AnyHandle target = untraced.back();
      untraced.pop_back();
      ForEachReferrer(target, [&](AnyHandle referrer, Links::Policies policies) {
        if (policies.Has(v1::ON_DESTROY_RESTRICT)) restrictions_.emplace_back(referrer, target);
        if (!policies.Has(v1::ON_DESTROY_CASCADE)) return;
        reach(referrer);
        ++cascades_[referrer];
      });
    }
    return true;
  }

  // Makes a root of each expired object whose end would take a restricting referrer away.
  void AddExpiredObstacles(uint64_t unix_ms, std::vector<AnyHandle>& added) {
    HandleSet seen;
    std::vector<AnyHandle> unvisited;
    const auto consider = [&](AnyHandle handle) {
      if (seen.insert(handle).second) unvisited.push_back(handle);
    };
    // NOLINTNEXTLINE(modernize-loop-convert): new roots add restrictions.
    for (size_t i = 0; i < restrictions_.size(); ++i) {
      for (consider(restrictions_[i].first); !unvisited.empty();) {
        const AnyHandle handle = unvisited.back();
        unvisited.pop_back();
        const uint64_t expiry = world_.AttributesOf(handle).expires_unix_ms;
        if (expiry != 0 && expiry <= unix_ms && AddRoot(handle)) added.push_back(handle);
        ForEachTarget(world_, handle, [&](AnyHandle target, Links::Policies policies) {
          if (policies.Has(v1::ON_DESTROY_CASCADE)) consider(target);
        });
      }
    }
  }

  // Of the roots and of all that would go with them, those that turn out to stay.
  HandleSet Survivors() && {
    HandleSet survivors;
    std::vector<AnyHandle> unvisited;
    const auto spare = [&](AnyHandle handle) {
      if (cascades_.contains(handle) && survivors.insert(handle).second)
        unvisited.push_back(handle);
    };
    for (const auto& [referrer, target] : restrictions_) {
      if (!cascades_.contains(referrer)) spare(target);
    }
    while (!unvisited.empty()) {
      const AnyHandle survivor = unvisited.back();
      unvisited.pop_back();
      ForEachTarget(world_, survivor, [&](AnyHandle target, Links::Policies policies) {
        if (policies.Has(v1::ON_DESTROY_CASCADE) || policies.Has(v1::ON_DESTROY_RESTRICT))
          spare(target);
      });
      ForEachReferrer(survivor, [&](AnyHandle referrer, Links::Policies policies) {
        if (policies.Has(v1::ON_DESTROY_CASCADE) && --cascades_.at(referrer) == 0 &&
            !roots_.contains(referrer)) {
          spare(referrer);
        }
      });
    }
    return survivors;
  }

 private:
  // Calls visit(referrer, policies).
  template <typename Visit>
  void ForEachReferrer(AnyHandle target, Visit visit) const {
    for (const ObjectPool* pool : strict_pools_) {
      pool->links().ForEachTo(target.bits(), 0, [&](uint32_t index, AnyHandle found) {
        if (found != target) return false;
        visit(pool->slots().HandleAt(index), pool->links().Between(index, target));
        return true;
      });
    }
  }

  const World& world_;
  std::vector<const ObjectPool*> strict_pools_;
  HandleSet roots_;
  // All that would go, each with the number of objects that cascade to it.
  absl::flat_hash_map<AnyHandle, size_t> cascades_;
  std::vector<std::pair<AnyHandle, AnyHandle>> restrictions_;  // referrer and target
};

}  // namespace

std::vector<AnyHandle> TakeRestricted(const World& world, uint64_t unix_ms,
                                      std::vector<AnyHandle>& doomed) {
  std::vector<AnyHandle> taken;
  const auto restricts = [](const auto& pool) { return pool->links().any_restrict(); };
  if (std::none_of(world.pools().begin(), world.pools().end(), restricts)) return taken;
  // A cycle of cascades that no root leads to any more shows only in the next round.
  for (bool first_round = true;; first_round = false) {
    Destruction destruction(world);
    for (const AnyHandle handle : doomed) destruction.AddRoot(handle);
    if (first_round) destruction.AddExpiredObstacles(unix_ms, doomed);
    const HandleSet survivors = std::move(destruction).Survivors();
    if (survivors.empty()) return taken;
    std::erase_if(doomed, [&](AnyHandle handle) {
      if (survivors.contains(handle)) taken.push_back(handle);
      return survivors.contains(handle);
    });
  }
}

}  // namespace slotstore::internal
