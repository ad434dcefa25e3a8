#include "slotstore/core/world/write/integrity.h"

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include <absl/container/flat_hash_set.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/values.h"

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

  bool clears() const { return !clearings_.empty(); }
  bool idle() const { return strict_pools_.empty(); }

  // Follows the references to all that the batch destroyed. The list of the dead grows as it is
  // read, so a chain of any length takes no recursion.
  void Trace(const Undo& undo) {
    auto replaced = undo.pools.begin();
    for (const Undo::Step& step : undo.steps) {
      if (step.kind == Undo::Step::Kind::kDestroyed) TraceTo(step.handle);
      if (step.kind == Undo::Step::Kind::kPoolMigrated) ++replaced;
      if (step.kind != Undo::Step::Kind::kPoolReplaced) continue;
      if (const ObjectPool* old = (replaced++)->get()) TraceInto(*old);
    }
    TraceCascade();
  }

  // As if these live objects were destroyed.
  void Suppose(const std::vector<AnyHandle>& objects) {
    doomed_.insert(objects.begin(), objects.end());
    cascade_.assign(objects.begin(), objects.end());
    TraceCascade();
  }

  // Whether any policy could reach beyond what `access` may write.
  bool CouldOverreach(const Access& access) const {
    return std::any_of(strict_pools_.begin(), strict_pools_.end(), [&](const ObjectPool* pool) {
      return access.On(pool->description().name()) < Right::kWrite;
    });
  }

  absl::Status CheckWritable(const Access& access) const {
    if (access.everywhere >= Right::kWrite) return absl::OkStatus();
    if (access.player) {
      // A reference is cleared whoever holds it, since that destroys nothing.
      if (std::ranges::all_of(cascade_,
                              [&](AnyHandle each) { return access.MayDestroy(world_, each); }))
        return absl::OkStatus();
      return Error(Reason::kPermissionDenied,
                   "this would let a policy destroy an object that the player may not destroy");
    }
    const auto writable = [&](AnyHandle handle) {
      return access.On(world_, handle) >= Right::kWrite;
    };
    if (std::all_of(cascade_.begin(), cascade_.end(), writable) &&
        std::all_of(clearings_.begin(), clearings_.end(),
                    [&](const Pair& each) { return writable(each.first); })) {
      return absl::OkStatus();
    }
    return Error(
        Reason::kPermissionDenied,
        "the end of this object would change others in a pool that this token may not write");
  }

  absl::Status CheckRestrictions(const Access& access) const {
    for (const auto& [referrer, target] : restrictions_) {
      if (doomed_.contains(referrer)) continue;
      // Which object is still referred to could tell a player of hidden ones, and their order.
      if (access.player) return Error(Reason::kStillReferenced, "an object is still referred to");
      if (access.On(world_, referrer) < Right::kRead)
        return Error(Reason::kStillReferenced, "object ", ToString(target),
                     " is still referred to");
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
  absl::Status Clear(v1::ObjectsUpdated& updated, v1::DocumentsPatched& patched) {
    std::sort(clearings_.begin(), clearings_.end());
    std::vector<AnyHandle> targets;
    for (auto each = clearings_.begin(); each != clearings_.end();) {
      const AnyHandle referrer = each->first;
      for (targets.clear(); each != clearings_.end() && each->first == referrer; ++each)
        targets.push_back(each->second);
      const std::byte* cell = world_.Find(referrer);
      if (cell == nullptr) continue;
      const ObjectPool& pool = *world_.PoolWithId(referrer.pool());
      if (const std::optional<std::string> patch = pool.ClearingPatch(referrer, targets)) {
        patched.set_format(v1::PATCH_FORMAT_JSON_PATCH);
        patched.add_handles(referrer.bits());
        SLOTSTORE_RETURN_IF_ERROR(AppendWithinBatch(*patch, *patched.mutable_patches()));
        continue;
      }
      std::string value;
      pool.values().AppendTo(cell, value);
      SLOTSTORE_ASSIGN_OR_RETURN(
          value, pool.type().Retargeted(value, [&](const Reference& reference) {
            const bool cleared =
                reference.policy == v1::ON_DESTROY_CLEAR &&
                std::binary_search(targets.begin(), targets.end(), reference.target);
            return cleared ? AnyHandle() : reference.target;
          }));
      updated.add_handles(referrer.bits());
      SLOTSTORE_RETURN_IF_ERROR(AppendWithinBatch(value, *updated.mutable_values()));
    }
    return absl::OkStatus();
  }

 private:
  using Pair = std::pair<AnyHandle, AnyHandle>;  // referrer and target

  void TraceCascade() {
    // NOLINTNEXTLINE(modernize-loop-convert)
    for (size_t i = 0; i < cascade_.size(); ++i) TraceTo(cascade_[i]);
  }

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

absl::Status CheckMayDestroy(const World& world, const Access& access,
                             const std::vector<AnyHandle>& objects) {
  Enforcer enforcer(world, std::pmr::new_delete_resource());
  if (!access.player && !enforcer.CouldOverreach(access)) return absl::OkStatus();
  enforcer.Suppose(objects);
  return enforcer.CheckWritable(access);
}

absl::Status ApplyPolicies(const World& world, const Access& access, const Undo& undo,
                           absl::FunctionRef<absl::Status(v1::Effect)> apply,
                           std::pmr::memory_resource* scratch) {
  Enforcer enforcer(world, scratch);
  if (enforcer.idle()) return absl::OkStatus();
  enforcer.Trace(undo);
  SLOTSTORE_RETURN_IF_ERROR(enforcer.CheckWritable(access));
  SLOTSTORE_RETURN_IF_ERROR(enforcer.CheckRestrictions(access));
  if (v1::Effect cascade = enforcer.Cascade(); cascade.has_destroyed())
    SLOTSTORE_RETURN_IF_ERROR(apply(std::move(cascade)));
  if (!enforcer.clears()) return absl::OkStatus();
  v1::Effect updates;
  v1::Effect patches;
  SLOTSTORE_RETURN_IF_ERROR(enforcer.Clear(*updates.mutable_updated(), *patches.mutable_patched()));
  SLOTSTORE_RETURN_IF_ERROR(apply(std::move(updates)));
  return apply(std::move(patches));
}

absl::Status CheckMayDestroyLater(const World& world, const Access& access,
                                  const v1::AttributesSet& set) {
  if (access.everywhere >= Right::kWrite) return absl::OkStatus();
  std::vector<AnyHandle> doomed;
  for (int i = 0; i < set.handles_size(); ++i) {
    const Attributes after = AttributesAt(set.attributes(), i);
    if (after.expires_unix_ms != 0 || (after.destroy_with_owner && after.owner != 0))
      doomed.push_back(AnyHandle::FromBits(set.handles(i)));
  }
  return CheckMayDestroy(world, access, doomed);
}

absl::Status CheckReference(const World& world, const Access& access,
                            const World::ReferenceCheck& check) {
  // Whether it is accepted tells whether the target is alive.
  SLOTSTORE_RETURN_IF_ERROR(access.Require(Right::kRead, world, check.target));
  if (world.Find(check.referrer) == nullptr) return absl::OkStatus();
  const ObjectPool& pool = *world.PoolWithId(check.referrer.pool());
  // It ties the referrer's end to the target's, which may be on a clock.
  if (access.everywhere < Right::kWrite &&
      pool.links().Between(check.referrer.index(), check.target).Has(v1::ON_DESTROY_CASCADE)) {
    SLOTSTORE_RETURN_IF_ERROR(CheckMayDestroy(world, access, {check.referrer}));
  }
  if (world.Find(check.target) != nullptr) return absl::OkStatus();
  if (!pool.links().Between(check.referrer.index(), check.target).strict()) return absl::OkStatus();
  return WithContext(
      world.ExplainMissing(check.target),
      Concat("a value in pool ", Quote(pool.description().name()), " must refer to live objects"));
}

}  // namespace slotstore::internal
