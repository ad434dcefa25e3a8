#include "slotstore/core/world/batch.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/values.h"

namespace slotstore::internal {
namespace {

using HandleColumn = google::protobuf::RepeatedField<uint64_t>;

absl::Status CheckSize(const v1::CommitRequest& request) {
  size_t objects = 0;
  for (const v1::Operation& operation : request.operations()) objects += CountObjects(operation);
  for (const v1::Guard& guard : request.guards()) objects += CountOf(guard.targets());
  if (objects <= limits::kBatchObjects) return absl::OkStatus();
  return Error(Reason::kLimitExceeded, "the batch touches ", objects, " objects; the limit is ",
               limits::kBatchObjects);
}

absl::Status TakeHandles(const World& world, v1::Targets& targets, HandleColumn& handles) {
  handles.Swap(targets.mutable_handles());
  for (const std::string& name : targets.names()) {
    const absl::StatusOr<AnyHandle> handle = world.Resolve(name);
    if (!handle.ok()) return AtItem(handle.status(), handles.size());
    handles.Add(handle->bits());
  }
  return absl::OkStatus();
}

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

absl::Status CheckGuards(const World& world, v1::CommitRequest& request) {
  if (request.has_if_world_revision() && request.if_world_revision() != world.revision()) {
    return Error(Reason::kRevisionMismatch, "the world is at revision ", world.revision(), ", not ",
                 request.if_world_revision());
  }
  for (v1::Guard& guard : *request.mutable_guards()) {
    SLOTSTORE_RETURN_IF_ERROR(CheckGuard(world, guard));
  }
  return absl::OkStatus();
}

absl::Status ChooseHandles(const ObjectPool& pool, int count, HandleColumn& handles) {
  handles.Reserve(count);
  for (uint32_t from_index = 0; handles.size() < count;) {
    const AnyHandle handle = pool.slots().NextFree(from_index);
    if (!handle) return Error(Reason::kPoolFull, "the pool has no free slot left");
    handles.AddAlreadyReserved(handle.bits());
    from_index = handle.index() + 1;
  }
  return absl::OkStatus();
}

absl::Status PlanCreate(const World& world, v1::CreateObjects& create, v1::ObjectsCreated& effect) {
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(create.pool()));
  const int count = create.values().lengths_size();
  SLOTSTORE_RETURN_IF_ERROR(CheckOptionalColumn("handles", create.handles_size(), count));
  effect.mutable_values()->Swap(create.mutable_values());
  effect.mutable_names()->Swap(create.mutable_names());
  if (create.handles().empty()) return ChooseHandles(*pool, count, *effect.mutable_handles());

  // The effect finds its pool from the first handle, so that one has to belong to the named pool.
  const auto first = AnyHandle::FromBits(create.handles(0));
  if (first.pool() != pool->id()) return AtItem(pool->slots().CheckOccupy(first), 0);
  effect.mutable_handles()->Swap(create.mutable_handles());
  return absl::OkStatus();
}

absl::Status PlanCreatePool(const World& world, const v1::Pool& wanted, v1::PoolCreated& effect) {
  SLOTSTORE_ASSIGN_OR_RETURN(const PoolType type, PoolType::Parse(wanted.type()));
  v1::Pool& pool = *effect.mutable_pool();
  pool.set_name(wanted.name());
  pool.set_type(type.ToString());
  pool.set_max_objects(wanted.max_objects());
  if (wanted.has_id()) {
    pool.set_id(wanted.id());
  } else {
    SLOTSTORE_ASSIGN_OR_RETURN(const uint8_t id, world.pool_ids().Choose());
    pool.set_id(id);
  }
  effect.set_first_generation(world.pool_ids().first_generation(static_cast<uint8_t>(pool.id())));
  return absl::OkStatus();
}

absl::Status DescribePool(const World& world, std::string_view name, v1::Pool& description) {
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(name));
  description = pool->description();
  return absl::OkStatus();
}

// Turns what was asked into what will happen: names become handles, and new objects get theirs.
absl::Status Plan(const World& world, v1::Operation& operation, v1::Effect& effect) {
  switch (operation.kind_case()) {
    case v1::Operation::kCreate:
      return PlanCreate(world, *operation.mutable_create(), *effect.mutable_created());
    case v1::Operation::kUpdate:
      effect.mutable_updated()->mutable_values()->Swap(
          operation.mutable_update()->mutable_values());
      return TakeHandles(world, *operation.mutable_update()->mutable_targets(),
                         *effect.mutable_updated()->mutable_handles());
    case v1::Operation::kDestroy:
      return TakeHandles(world, *operation.mutable_destroy(),
                         *effect.mutable_destroyed()->mutable_handles());
    case v1::Operation::kCreatePool:
      return PlanCreatePool(world, operation.create_pool(), *effect.mutable_pool_created());
    case v1::Operation::kClearPool:
      return DescribePool(world, operation.clear_pool(), *effect.mutable_pool_cleared());
    case v1::Operation::kDropPool:
      return DescribePool(world, operation.drop_pool(), *effect.mutable_pool_dropped());
    case v1::Operation::KIND_NOT_SET:
      break;
  }
  return Error(Reason::kInvalidRequest, "an operation is empty, or from a newer release");
}

absl::Status RunOperation(World& world, v1::Operation& operation, World::Transaction& transaction,
                          Committed& committed) {
  v1::Effect& effect = *committed.change.add_effects();
  SLOTSTORE_RETURN_IF_ERROR(Plan(world, operation, effect));
  const size_t steps_before = committed.undo.steps.size();
  SLOTSTORE_RETURN_IF_ERROR(world.ApplyEffect(effect, transaction));
  committed.response.mutable_handles()->MergeFrom(effect.created().handles());
  if (effect.has_pool_created()) committed.response.add_pool_ids(effect.pool_created().pool().id());
  if (committed.undo.steps.size() == steps_before) committed.change.mutable_effects()->RemoveLast();
  return absl::OkStatus();
}

absl::Status RunOperations(World& world, v1::CommitRequest& request, const GrowthLimit& limit,
                           Committed& committed) {
  const auto too_large = [&] {
    return WithDetail(Error(Reason::kLimitExceeded, "the batch needs more than the ", limit.bytes,
                            " bytes of memory that ", limit.name, " leaves for it"),
                      kLimitDetail, "memory");
  };
  const size_t memory_before = world.memory_bytes();
  World::Transaction transaction{committed.change.revision(), &committed.undo,
                                 static_cast<int64_t>(limit.bytes)};
  bool adds = false;
  for (int i = 0; i < request.operations_size(); ++i) {
    v1::Operation& operation = *request.mutable_operations(i);
    adds |= !operation.has_destroy() && !operation.has_clear_pool() && !operation.has_drop_pool();
    const absl::Status status = RunOperation(world, operation, transaction, committed);
    if (transaction.growth_left_bytes < 0) return too_large();
    if (!status.ok()) return WithDetail(status, kOperationDetail, absl::StrCat(i));
  }
  if (adds && world.memory_bytes() > memory_before + limit.bytes) return too_large();
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Committed> Commit(World& world, v1::CommitRequest& request,
                                 const GrowthLimit& limit) {
  SLOTSTORE_RETURN_IF_ERROR(CheckSize(request));
  SLOTSTORE_RETURN_IF_ERROR(CheckGuards(world, request));
  Committed committed;
  committed.undo.revision_before = world.revision();
  committed.change.set_revision(world.revision() + 1);
  const absl::Status status = RunOperations(world, request, limit, committed);
  if (!status.ok() || committed.change.effects().empty()) {
    world.Revert(std::exchange(committed.undo, {}));
  }
  if (!status.ok()) return status;
  return committed;
}

size_t CountCreates(const v1::CommitRequest& request) {
  size_t creates = 0;
  for (const v1::Operation& operation : request.operations()) {
    creates += operation.create().values().lengths_size();
  }
  return creates;
}

}  // namespace slotstore::internal
