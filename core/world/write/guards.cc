#include "slotstore/core/world/write/guards.h"

#include <memory>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/expressions/expression.h"
#include "slotstore/core/world/write/plan.h"

namespace slotstore::internal {
namespace {

absl::Status CheckGuard(const World& world, v1::Guard& guard) {
  HandleColumn handles;
  SLOTSTORE_RETURN_IF_ERROR(TakeHandles(world, *guard.mutable_targets(), handles));
  SLOTSTORE_RETURN_IF_ERROR(
      CheckOptionalColumn("guard revisions", guard.revisions_size(), handles.size()));
  for (int i = 0; i < handles.size(); ++i) {
    const auto handle = AnyHandle::FromBits(handles[i]);
    const std::byte* cell = world.Find(handle);
    if (cell == nullptr) return world.ExplainMissing(handle);
    const uint64_t actual = world.PoolWithId(handle.pool())->RevisionOf(cell);
    const uint64_t wanted = guard.revisions().empty() ? 0 : guard.revisions(i);
    if (wanted != 0 && wanted != actual) {
      return Error(Reason::kRevisionMismatch, "object ", ToString(handle), " is at revision ",
                   actual, ", not ", wanted);
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckGuards(const World& world, v1::CommitRequest& request) {
  if (request.has_if_world_revision() && request.if_world_revision() != world.revision()) {
    return Error(Reason::kRevisionMismatch, "the world is at revision ", world.revision(), ", not ",
                 request.if_world_revision());
  }
  for (v1::Guard& guard : *request.mutable_guards())
    SLOTSTORE_RETURN_IF_ERROR(CheckGuard(world, guard));
  return absl::OkStatus();
}

absl::Status CheckCondition(const World& world, v1::CheckObjects& check, StepBudget& budget) {
  HandleColumn handles;
  SLOTSTORE_RETURN_IF_ERROR(TakeHandles(world, *check.mutable_targets(), handles));
  // It would pass without having been looked at.
  if (handles.empty()) return Error(Reason::kInvalidRequest, "a check has no targets");
  const ObjectPool* pool = nullptr;
  std::unique_ptr<const Condition> condition;
  Scratch scratch;
  for (int i = 0; i < handles.size(); ++i) {
    const auto handle = AnyHandle::FromBits(handles[i]);
    const std::byte* cell = world.Find(handle);
    if (cell == nullptr) return AtItem(world.ExplainMissing(handle), i);
    if (pool == nullptr || pool->id() != handle.pool()) {
      pool = world.PoolWithId(handle.pool());
      SLOTSTORE_RETURN_IF_ERROR(budget.SpendOnCompiling(check.condition(), check.params()));
      SLOTSTORE_ASSIGN_OR_RETURN(
          condition, Condition::Compile(check.condition(), check.params(), pool->type()));
    }
    std::string why;
    if (condition->Test(pool->ViewOf(handle, cell, condition->needs_attributes()), scratch, &why) !=
        Condition::Outcome::kTrue) {
      return AtItem(
          Error(Reason::kGuardFailed, "object ", ToString(handle), " does not meet the condition ",
                Quote(check.condition()), why.empty() ? "" : ", which fails on it: ", why),
          i);
    }
    SLOTSTORE_RETURN_IF_ERROR(budget.Spend(scratch.Reset()));
  }
  return absl::OkStatus();
}

}  // namespace slotstore::internal
