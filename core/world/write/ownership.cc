#include "slotstore/core/world/write/ownership.h"

#include <algorithm>
#include <functional>
#include <queue>
#include <utility>

#include <absl/container/flat_hash_set.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/write/restrictions.h"

namespace slotstore::internal {
namespace {

absl::Status NotOwner(AnyHandle handle, uint64_t owner, uint64_t session) {
  return Error(Reason::kNotOwner, ToString(handle), " belongs to session ", owner,
               session == 0 ? ", and this write has no session" : Concat(", not to ", session));
}

// Gives `kept` what `change` makes of their attributes, and destroys `doomed`.
template <typename Change>
std::vector<v1::Effect> KeepAndDestroy(const World& world, const std::vector<AnyHandle>& kept,
                                       Change change, const std::vector<AnyHandle>& doomed) {
  std::vector<v1::Effect> effects(2);
  v1::AttributesSet& set = *effects[0].mutable_attributes_set();
  for (const AnyHandle handle : kept) {
    Attributes attributes = world.AttributesOf(handle);
    change(attributes);
    AppendAttributes(attributes, set.handles_size(), set);
    set.add_handles(handle.bits());
  }
  v1::ObjectsRemoved& destroyed = *effects[1].mutable_destroyed();
  for (const AnyHandle handle : doomed) destroyed.add_handles(handle.bits());
  return effects;
}

// Of all pools, the oldest first.
std::vector<AnyHandle> ExpiredObjects(const World& world, uint64_t unix_ms, size_t most) {
  using Expiry = std::pair<uint64_t, AnyHandle>;
  std::priority_queue<Expiry, std::vector<Expiry>, std::greater<>> next_of_each_pool;
  const auto offer = [&](const ObjectPool& pool, AttributeTable::Index::const_iterator entry) {
    if (entry != pool.attributes().expiries().end() && entry->first <= unix_ms)
      next_of_each_pool.emplace(entry->first, pool.slots().HandleAt(entry->second));
  };
  for (const auto& pool : world.pools()) offer(*pool, pool->attributes().expiries().begin());
  std::vector<AnyHandle> expired;
  while (!next_of_each_pool.empty() && expired.size() < most) {
    const auto [time, handle] = next_of_each_pool.top();
    next_of_each_pool.pop();
    expired.push_back(handle);
    const ObjectPool& pool = *world.PoolWithId(handle.pool());
    offer(pool, pool.attributes().expiries().upper_bound({time, handle.index()}));
  }
  return expired;
}

}  // namespace

absl::Status CheckOwnership(const World& world, uint64_t session, const Access* authority,
                            const v1::Effect& effect) {
  if (world.sessions().empty()) return absl::OkStatus();
  const auto exempt = [&](const ObjectPool& pool) {
    return authority != nullptr && authority->On(pool.description().name()) == Right::kAdmin;
  };
  if (effect.has_pool_cleared() || effect.has_pool_dropped()) {
    const v1::Pool& named =
        effect.has_pool_cleared() ? effect.pool_cleared() : effect.pool_dropped();
    const ObjectPool& pool = *world.PoolWithId(static_cast<uint8_t>(named.id()));
    for (const auto& [owner, index] : pool.attributes().owners()) {
      if (owner != session && !exempt(pool))
        return NotOwner(pool.slots().HandleAt(index), owner, session);
    }
  }
  // Anything else about a handle is for the effect itself to refuse.
  const bool fills = effect.has_created() || effect.has_released();
  const HandleColumn& handles = effect.has_created()    ? effect.created().handles()
                                : effect.has_released() ? effect.released().handles()
                                                        : ExistingHandlesOf(effect);
  for (int i = 0; i < handles.size(); ++i) {
    const auto handle = AnyHandle::FromBits(handles[i]);
    const ObjectPool* pool = world.PoolWithId(handle.pool());
    const uint64_t owner = pool != nullptr ? pool->attributes().At(handle.index()).owner : 0;
    if (owner != 0 && owner != session && pool->slots().HandleAt(handle.index()) == handle &&
        pool->slots().IsLive(handle.index()) != fills && !exempt(*pool)) {
      return AtItem(NotOwner(handle, owner, session), i);
    }
  }
  return absl::OkStatus();
}

std::vector<v1::Effect> PlanSessionEnd(const World& world, std::span<const uint64_t> sessions,
                                       uint64_t unix_ms) {
  std::vector<AnyHandle> doomed;
  std::vector<AnyHandle> kept;
  v1::Reservations lapsed;
  for (const uint64_t session : sessions) {
    for (const auto& pool : world.pools()) {
      ForEachWith(pool->attributes().owners(), session, [&](uint32_t index) {
        const AnyHandle handle = pool->slots().HandleAt(index);
        if (!pool->slots().IsLive(index)) return lapsed.add_handles(handle.bits());
        (pool->attributes().At(index).destroy_with_owner ? doomed : kept).push_back(handle);
      });
    }
  }
  const absl::flat_hash_set<uint64_t> ending(sessions.begin(), sessions.end());
  for (const AnyHandle handle : TakeRestricted(world, unix_ms, doomed)) {
    // The others are expired referrers, which the next expiry deals with.
    const Attributes attributes = world.AttributesOf(handle);
    if (attributes.destroy_with_owner && ending.contains(attributes.owner)) kept.push_back(handle);
  }
  std::vector<v1::Effect> effects =
      KeepAndDestroy(world, kept, [](Attributes& each) { each.owner = 0; }, doomed);
  effects.emplace_back().mutable_released()->Swap(&lapsed);
  for (const uint64_t session : sessions) effects.emplace_back().set_session_closed(session);
  return effects;
}

std::vector<v1::Effect> PlanExpiry(const World& world, uint64_t unix_ms, size_t most) {
  std::vector<AnyHandle> doomed = ExpiredObjects(world, unix_ms, most);
  const std::vector<AnyHandle> kept = TakeRestricted(world, unix_ms, doomed);
  return KeepAndDestroy(world, kept, [](Attributes& each) { each.expires_unix_ms = 0; }, doomed);
}

}  // namespace slotstore::internal
