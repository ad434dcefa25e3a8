#include "slotstore/core/world/pool_filter.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/values.h"

namespace slotstore::internal {

bool PoolFilter::Keeps(std::string_view pool_name) const {
  return keeps_all() || names_.contains(Piece(pool_name));
}

void PoolFilter::StartFrom(const World& world) {
  ids_.reset();
  for (const auto& pool : world.pools()) ids_[pool->id()] = Keeps(pool->description().name());
}

void PoolFilter::Trim(v1::Change& change) {
  auto& effects = *change.mutable_effects();
  int kept = 0;
  for (int i = 0; i < effects.size(); ++i) {
    if (Trim(effects[i])) effects.SwapElements(kept++, i);
  }
  effects.DeleteSubrange(kept, effects.size() - kept);
}

bool PoolFilter::Trim(v1::Effect& effect) {
  switch (effect.kind_case()) {
    case v1::Effect::kCreated:
      return !effect.created().handles().empty() && KeepsHandle(effect.created().handles(0));
    case v1::Effect::kUpdated: {
      v1::ObjectsUpdated kept;
      ValueReader values(effect.updated().values());
      for (const uint64_t handle : effect.updated().handles()) {
        const std::string_view value = values.Next();
        if (!KeepsHandle(handle)) continue;
        kept.add_handles(handle);
        AppendValue(value, *kept.mutable_values());
      }
      effect.mutable_updated()->Swap(&kept);
      return !effect.updated().handles().empty();
    }
    case v1::Effect::kDestroyed: {
      auto& handles = *effect.mutable_destroyed()->mutable_handles();
      handles.erase(std::remove_if(handles.begin(), handles.end(),
                                   [this](uint64_t handle) { return !KeepsHandle(handle); }),
                    handles.end());
      return !handles.empty();
    }
    case v1::Effect::kPoolCreated: {
      const v1::Pool& pool = effect.pool_created().pool();
      return ids_[pool.id()] = Keeps(pool.name());
    }
    case v1::Effect::kPoolCleared:
      return Keeps(effect.pool_cleared().name());
    case v1::Effect::kPoolDropped:
      return Keeps(effect.pool_dropped().name());
    case v1::Effect::kDeadSlots:
    case v1::Effect::kUsedPoolId:
    case v1::Effect::KIND_NOT_SET:
      break;
  }
  return false;
}

}  // namespace slotstore::internal
