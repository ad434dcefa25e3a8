#include "slotstore/core/world/pool_filter.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"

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

bool PoolFilter::Trim(HandleColumn& handles, v1::Values& values) const {
  HandleColumn kept_handles;
  v1::Values kept_values;
  ValueReader reader(values);
  for (const uint64_t handle : handles) {
    const std::string_view value = reader.Next();
    if (!KeepsHandle(handle)) continue;
    kept_handles.Add(handle);
    AppendValue(value, kept_values);
  }
  handles.Swap(&kept_handles);
  values.Swap(&kept_values);
  return !handles.empty();
}

bool PoolFilter::Trim(v1::Effect& effect) {
  switch (effect.kind_case()) {
    case v1::Effect::kCreated:
      return !effect.created().handles().empty() && KeepsHandle(effect.created().handles(0));
    case v1::Effect::kUpdated:
      return Trim(*effect.mutable_updated()->mutable_handles(),
                  *effect.mutable_updated()->mutable_values());
    case v1::Effect::kPatched:
      return Trim(*effect.mutable_patched()->mutable_handles(),
                  *effect.mutable_patched()->mutable_patches());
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
    case v1::Effect::kPoolUpgraded:
      return Keeps(effect.pool_upgraded().name());
    case v1::Effect::kReserved:
    case v1::Effect::kReleased:
    case v1::Effect::kDeadSlots:
    case v1::Effect::kUsedPoolId:
    case v1::Effect::KIND_NOT_SET:
      break;
  }
  return false;
}

}  // namespace slotstore::internal
