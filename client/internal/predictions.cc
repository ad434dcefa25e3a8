#include "slotstore/client/internal/predictions.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {
namespace {

absl::Status ShowPrediction(World& world, AnyHandle handle, std::string_view value, Undo& undo) {
  v1::Change change;
  change.set_revision(world.revision());
  v1::ObjectsCreated& created = *change.add_effects()->mutable_created();
  created.add_handles(handle.bits());
  AppendValue(value, *created.mutable_values());
  undo = {};
  return world.Apply(change, &undo);
}

}  // namespace

absl::Status Predictions::Add(World& world, AnyHandle handle, std::string_view value) {
  Undo undo;
  SLOTSTORE_RETURN_IF_ERROR(ShowPrediction(world, handle, value, undo));
  pending_[handle] = {world.PoolWithId(handle.pool())->description().name(), std::string(value),
                      std::move(undo)};
  return absl::OkStatus();
}

void Predictions::EndAt(AnyHandle handle, uint64_t revision) {
  if (Has(handle)) pending_[handle].end_revision = revision;
}

bool Predictions::AnyEndBy(uint64_t revision) const {
  return std::any_of(pending_.begin(), pending_.end(),
                     [&](const auto& each) { return each.second.end_revision <= revision; });
}

void Predictions::DropThoseOfChangedTypes(const World& before, const World& now) {
  const auto type_in = [](const World& world, AnyHandle handle) {
    const ObjectPool* pool = world.PoolWithId(handle.pool());
    return pool != nullptr ? pool->DescriptionWithSchema().SerializeAsString() : "";
  };
  std::erase_if(pending_, [&](const auto& each) {
    return type_in(before, each.first) != type_in(now, each.first);
  });
}

void Predictions::Lift(World& world) {
  for (auto& [handle, pending] : pending_) world.Revert(std::move(pending.lift));
}

std::vector<Predictions::Retracted> Predictions::Restore(World& world, uint64_t revision,
                                                         std::vector<AnyHandle>& confirmed) {
  std::vector<Retracted> retracted;
  for (auto each = pending_.begin(); each != pending_.end();) {
    auto& [handle, pending] = *each;
    const bool arrived = world.Find(handle) != nullptr;
    const bool goes_on = !arrived && pending.end_revision > revision &&
                         ShowPrediction(world, handle, pending.value, pending.lift).ok();
    if (arrived) confirmed.push_back(handle);
    if (!arrived && !goes_on) retracted.push_back({handle, pending.pool, pending.value});
    each = goes_on ? std::next(each) : pending_.erase(each);
  }
  return retracted;
}

}  // namespace slotstore::internal
