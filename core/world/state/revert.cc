// How a world takes back a revision.
#include <cstdlib>

#include "slotstore/core/world/state/world.h"

namespace slotstore::internal {

void World::Revert(Undo undo) {
  std::string_view bytes = undo.saved.bytes;
  for (; !undo.steps.empty(); undo.steps.pop_back()) {
    const Undo::Step& step = undo.steps.back();
    const std::string_view old = bytes.substr(bytes.size() - step.value_bytes - step.name_bytes);
    bytes.remove_suffix(old.size());
    Revert(step, old.substr(0, step.value_bytes), old.substr(step.value_bytes), undo);
    if (!undo.attributes.empty() && undo.attributes.back().first + 1 == undo.steps.size()) {
      pool_by_id_[step.handle.pool()]->SetAttributes(step.handle.index(),
                                                     undo.attributes.back().second);
      undo.attributes.pop_back();
    }
  }
  if (undo.rules) rules_ = std::move(undo.rules);
  revision_ = undo.revision_before;
  pool_ids_stable_since_ = undo.pool_ids_stable_since_before.value_or(pool_ids_stable_since_);
}

void World::Revert(const Undo::Step& step, std::string_view value, std::string_view name,
                   Undo& undo) {
  using Kind = Undo::Step::Kind;
  ObjectPool* pool = pool_by_id_[step.handle.pool()];
  const auto generation = static_cast<uint32_t>(step.before);
  switch (step.kind) {
    case Kind::kCreated:
    case Kind::kEntered:
    case Kind::kReserved:
      return Vacate(*pool, step.handle.index(), generation);
    case Kind::kFilled:
    case Kind::kReleased:
      Vacate(*pool, step.handle.index(), generation);
      return pool->Reserve(step.handle);
    case Kind::kUpdated:
    case Kind::kDestroyed:
    case Kind::kLeft:
      if (!name.empty()) handle_by_name_.emplace(std::string(name), step.handle);
      return pool->Restore(step.handle, value, undo.saved, step.before, name);
    case Kind::kAttributesSet:
      pool->SetAttributes(step.handle.index(), {});
      return pool->Touch(step.handle, step.before);
    case Kind::kRenamed:
      SetName(step.handle, name, nullptr);
      return pool->Touch(step.handle, step.before);
    case Kind::kTransfersChanged:
      transfers_ = std::move(undo.transfers.back());
      return undo.transfers.pop_back();
    case Kind::kRulesSet:
      return;
    case Kind::kSessionOpened:
      sessions_.erase(step.before);
      return;
    case Kind::kSessionClosed:
      sessions_.emplace(step.before, std::move(undo.sessions.back()));
      return undo.sessions.pop_back();
    case Kind::kPoolReplaced:
    case Kind::kPoolMigrated:
    case Kind::kPoolLeft:
      ReplacePool(step.handle.pool(), std::move(undo.pools.back()), generation, nullptr);
      return undo.pools.pop_back();
    case Kind::kPoolUpgraded:
      // The values are by now those that the old schema had accepted.
      if (!pool->Upgrade(std::move(undo.types.back())).ok()) std::abort();
      return undo.types.pop_back();
    case Kind::kIndexesSet:
      pool->SetIndexes(undo.types.back());
      return undo.types.pop_back();
  }
}

}  // namespace slotstore::internal
