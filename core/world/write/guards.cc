#include "slotstore/core/world/write/guards.h"

#include <memory>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/expressions/expression.h"
#include "slotstore/core/world/write/plan.h"

namespace slotstore::internal {
namespace {

// The targets are alive.
absl::Status CheckCondition(const World& world, const v1::Guard& guard, const HandleColumn& handles,
                            StepBudget& budget) {
  const ObjectPool* pool = nullptr;
  std::unique_ptr<const Condition> condition;
  Scratch scratch;
  for (const uint64_t bits : handles) {
    const auto handle = AnyHandle::FromBits(bits);
    if (pool == nullptr || pool->id() != handle.pool()) {
      pool = world.PoolWithId(handle.pool());
      SLOTSTORE_RETURN_IF_ERROR(budget.SpendOnCompiling(guard.condition(), guard.params()));
      SLOTSTORE_ASSIGN_OR_RETURN(
          condition, Condition::Compile(guard.condition(), guard.params(), pool->type()));
    }
    std::string why;
    const Condition::Outcome outcome = condition->Test(
        pool->ViewOf(handle, world.Find(handle), condition->needs_attributes()), scratch, &why);
    if (outcome != Condition::Outcome::kTrue) {
      return Error(Reason::kGuardFailed, "object ", ToString(handle), " does not meet the condition ",
                   Quote(guard.condition()), why.empty() ? "" : ", which fails on it: ", why);
    }
    SLOTSTORE_RETURN_IF_ERROR(budget.Spend(scratch.Reset()));
  }
  return absl::OkStatus();
}

absl::Status CheckGuard(const World& world, v1::Guard& guard, StepBudget& budget) {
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
  if (guard.condition().empty()) {
    return guard.params().empty()
               ? absl::OkStatus()
               : Error(Reason::kInvalidRequest, "a guard has parameters, but no condition");
  }
  // It would pass without having been looked at.
  if (handles.empty())
    return Error(Reason::kInvalidRequest, "a guard has a condition, but no targets");
  return CheckCondition(world, guard, handles, budget);
}

}  // namespace

absl::Status CheckGuards(const World& world, v1::CommitRequest& request, StepBudget& budget) {
  if (request.has_if_world_revision() && request.if_world_revision() != world.revision()) {
    return Error(Reason::kRevisionMismatch, "the world is at revision ", world.revision(), ", not ",
                 request.if_world_revision());
  }
  for (v1::Guard& guard : *request.mutable_guards())
    SLOTSTORE_RETURN_IF_ERROR(CheckGuard(world, guard, budget));
  return absl::OkStatus();
}

}  // namespace slotstore::internal
