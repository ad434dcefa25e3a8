#include "slotstore/client/internal/mirror/predictions.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {
namespace {

absl::Status ShowPrediction(World& world, AnyHandle handle, std::string_view value, bool exists,
                            Undo& undo) {
  v1::Change change;
  change.set_revision(world.revision());
  v1::Effect& effect = *change.add_effects();
  if (exists) {
    effect.mutable_updated()->add_handles(handle.bits());
    AppendValue(value, *effect.mutable_updated()->mutable_values());
    // The object keeps its revision, which a guard may name.
    effect.add_ages(world.revision() -
                    world.PoolWithId(handle.pool())->RevisionOf(world.Find(handle)));
  } else {
    effect.mutable_created()->add_handles(handle.bits());
    AppendValue(value, *effect.mutable_created()->mutable_values());
  }
  undo = {};
  return world.Apply(change, &undo);
}

}  // namespace

absl::Status Predictions::Add(World& world, AnyHandle handle, std::string_view value,
                              std::shared_ptr<const AsyncCall> commit) {
  const bool exists = commit && world.Find(handle) != nullptr;
  Undo undo;
  SLOTSTORE_RETURN_IF_ERROR(ShowPrediction(world, handle, value, exists, undo));
  // In place of an earlier one, it keeps the way back to what the server has sent.
  const auto [place, added] = pending_.try_emplace(handle);
  Pending& pending = place->second;
  if (added) {
    pending.pool = world.PoolWithId(handle.pool())->description().name();
    pending.covers_object = exists;
    pending.lift = std::move(undo);
  }
  pending.value = value;
  pending.commit = std::move(commit);
  pending.end_revision = UINT64_MAX;
  return absl::OkStatus();
}

void Predictions::NoteFinishedCommits(uint64_t history_id) {
  for (auto& [handle, pending] : pending_) {
    if (!pending.commit || !pending.commit->finished) continue;
    const v1::Header& header = pending.commit->response.commit().header();
    const bool applied = pending.commit->status.ok() && header.history_id() == history_id;
    pending.end_revision = applied ? header.revision() : 0;
  }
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

Predictions::Outcome Predictions::Restore(World& world, uint64_t revision) {
  Outcome outcome;
  for (auto each = pending_.begin(); each != pending_.end();) {
    auto& [handle, pending] = *each;
    const bool exists = world.Find(handle) != nullptr;
    const bool overtaken = exists ? !pending.commit : pending.covers_object;
    const bool goes_on = !overtaken && pending.end_revision > revision &&
                         ShowPrediction(world, handle, pending.value, exists, pending.lift).ok();
    if (pending.covers_object) {
      if (exists && !goes_on) outcome.reverted.push_back(handle);
    } else if (exists) {
      outcome.confirmed.push_back(handle);
    } else if (!goes_on) {
      outcome.retracted.push_back({handle, pending.pool, pending.value});
    }
    pending.covers_object = exists;
    each = goes_on ? std::next(each) : pending_.erase(each);
  }
  return outcome;
}

}  // namespace slotstore::internal
