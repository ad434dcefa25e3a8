#include "slotstore/core/world/integrity.h"

#include <algorithm>

#include <absl/container/flat_hash_set.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/values.h"

namespace slotstore::internal {
namespace {

class Enforcer {
 public:
  Enforcer(const World& world, std::pmr::memory_resource* scratch)
      : world_(world),
        strict_pools_(scratch),
        cascade_(scratch),
        restrictions_(scratch),
        clearings_(scratch) {
    for (const auto& pool : world.pools()) {
      if (pool->links().any_strict()) strict_pools_.push_back(pool.get());
    }
  }

  bool idle() const { return strict_pools_.empty(); }

  // Follows the references to all that the batch destroyed. The list of the dead grows as it is
  // read, so a chain of any length takes no recursion.
  void Trace(const Undo& undo) {
    auto replaced = undo.pools.begin();
    for (const Undo::Step& step : undo.steps) {
      if (step.kind == Undo::Step::Kind::kDestroyed) TraceTo(step.handle);
      if (step.kind != Undo::Step::Kind::kPoolReplaced) continue;
      if (const ObjectPool* old = (replaced++)->get()) TraceInto(*old);
    }
    // NOLINTNEXTLINE(modernize-loop-convert)
    for (size_t i = 0; i < cascade_.size(); ++i) TraceTo(cascade_[i]);
  }

  absl::Status CheckRestrictions() const {
    for (const auto& [referrer, target] : restrictions_) {
      if (doomed_.contains(referrer)) continue;
      return Error(Reason::kStillReferenced, "object ", ToString(target),
                   " is still referred to by ", ToString(referrer), " in pool ",
                   Quote(world_.PoolWithId(referrer.pool())->description().name()));
    }
    return absl::OkStatus();
  }

  v1::Effect Cascade() const {
    v1::Effect effect;
    for (const AnyHandle handle : cascade_) effect.mutable_destroyed()->add_handles(handle.bits());
    return effect;
  }

  // Once the cascade has been applied.
  absl::StatusOr<v1::Effect> Clearing() {
    std::sort(clearings_.begin(), clearings_.end());
    v1::Effect effect;
    for (auto each = clearings_.begin(); each != clearings_.end();) {
      const AnyHandle referrer = each->first;
      const auto end = std::find_if(each, clearings_.end(),
                                    [&](const Pair& pair) { return pair.first != referrer; });
      const auto first = std::exchange(each, end);
      const std::byte* cell = world_.Find(referrer);
      if (cell == nullptr) continue;
      const ObjectPool& pool = *world_.PoolWithId(referrer.pool());
      std::string value;
      pool.values().AppendTo(cell, value);
      SLOTSTORE_ASSIGN_OR_RETURN(
          value, pool.type().Retargeted(value, [&](const Reference& reference) {
            const bool cleared = reference.policy == v1::ON_DESTROY_CLEAR &&
                                 std::binary_search(first, end, Pair(referrer, reference.target));
            return cleared ? AnyHandle() : reference.target;
          }));
      effect.mutable_updated()->add_handles(referrer.bits());
      SLOTSTORE_RETURN_IF_ERROR(
          AppendWithinBatch(value, *effect.mutable_updated()->mutable_values()));
    }
    return effect;
  }

 private:
  using Pair = std::pair<AnyHandle, AnyHandle>;  // referrer and target

  void TraceTo(AnyHandle dead) {
    for (const ObjectPool* pool : strict_pools_) {
      pool->links().ForEachTo(dead.bits(), 0, [&](uint32_t referrer, AnyHandle target) {
        if (target == dead) Note(*pool, referrer, target);
        return target == dead;
      });
    }
  }

  // For a pool that was cleared or dropped.
  void TraceInto(const ObjectPool& old) {
    for (const ObjectPool* pool : strict_pools_) {
      pool->links().ForEachTo(AnyHandle(old.id(), 0, 0).bits(), 0,
                              [&](uint32_t referrer, AnyHandle target) {
                                if (old.slots().Find(target) != nullptr)
                                  Note(*pool, referrer, target);
                                return target.pool() == old.id();
                              });
    }
  }

  void Note(const ObjectPool& pool, uint32_t index, AnyHandle target) {
    const Links::Policies policies = pool.links().Between(index, target);
    const AnyHandle referrer = pool.slots().HandleAt(index);
    if (policies.Has(v1::ON_DESTROY_CASCADE) && doomed_.insert(referrer).second)
      cascade_.push_back(referrer);
    if (policies.Has(v1::ON_DESTROY_RESTRICT)) restrictions_.emplace_back(referrer, target);
    if (policies.Has(v1::ON_DESTROY_CLEAR)) clearings_.emplace_back(referrer, target);
  }

  const World& world_;
  std::pmr::vector<const ObjectPool*> strict_pools_;
  std::pmr::vector<AnyHandle> cascade_;
  absl::flat_hash_set<AnyHandle> doomed_;
  std::pmr::vector<Pair> restrictions_;
  std::pmr::vector<Pair> clearings_;
};

}  // namespace

absl::Status ApplyPolicies(World& world, World::Transaction& transaction, v1::Change& change,
                           std::pmr::memory_resource* scratch) {
  Enforcer enforcer(world, scratch);
  if (enforcer.idle()) return absl::OkStatus();
  enforcer.Trace(*transaction.undo);
  SLOTSTORE_RETURN_IF_ERROR(enforcer.CheckRestrictions());

  // These writes are not the caller's, so a reference that already dangled does not fail them.
  World::Transaction own = transaction;
  own.demands = nullptr;
  const auto apply = [&](v1::Effect effect) {
    if (effect.kind_case() == v1::Effect::KIND_NOT_SET) return absl::OkStatus();
    return world.ApplyEffect(*change.add_effects() = std::move(effect), own);
  };
  SLOTSTORE_RETURN_IF_ERROR(apply(enforcer.Cascade()));
  SLOTSTORE_ASSIGN_OR_RETURN(v1::Effect clearing, enforcer.Clearing());
  return apply(std::move(clearing));
}

absl::Status CheckDemand(const World& world, const World::Demand& demand) {
  if (world.Find(demand.target) != nullptr || world.Find(demand.referrer) == nullptr)
    return absl::OkStatus();
  const ObjectPool& pool = *world.PoolWithId(demand.referrer.pool());
  if (!pool.links().Between(demand.referrer.index(), demand.target).strict())
    return absl::OkStatus();
  return WithContext(
      world.ExplainMissing(demand.target),
      Concat("a value in pool ", Quote(pool.description().name()), " must refer to live objects"));
}

}  // namespace slotstore::internal
