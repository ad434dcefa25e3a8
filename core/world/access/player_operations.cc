#include "slotstore/core/world/access/player_operations.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {
namespace {

// Any other handle could probe the slots of hidden objects, or use up a slot's generations.
absl::Status CheckOwnReservations(const World& world, const Access& access,
                                  const HandleColumn& handles) {
  for (int i = 0; i < handles.size(); ++i) {
    const auto handle = AnyHandle::FromBits(handles[i]);
    const ObjectPool* pool = world.PoolWithId(handle.pool());
    if (pool != nullptr && pool->slots().IsReserved(handle.index()) &&
        pool->slots().HandleAt(handle.index()) == handle) {
      const uint64_t owner = pool->attributes().At(handle.index()).owner;
      if (owner != 0 && access.RequireHolder(world, owner).ok()) continue;
    }
    return AtItem(Error(Reason::kPermissionDenied, "handle ", ToString(handle),
                        " is not one that this player has reserved"),
                  i);
  }
  return absl::OkStatus();
}

absl::Status CheckAttributeChange(const World& world, const Access& access,
                                  const v1::AttributeChange& change) {
  if (change.has_player())
    return Error(Reason::kPermissionDenied, "a player cannot set whose an object is");
  return access.RequireHolder(world, change.owner());
}

absl::Status CheckPlayerCreate(const World& world, const Access& access,
                               const v1::CreateObjects& create) {
  SLOTSTORE_RETURN_IF_ERROR(RequireRule(world, Rule::kCreate, create.pool()));
  SLOTSTORE_RETURN_IF_ERROR(CheckAttributeChange(world, access, create.attributes()));
  SLOTSTORE_RETURN_IF_ERROR(CheckOwnReservations(world, access, create.handles()));
  return CheckNewNames(world, access, create.names());
}

absl::Status CheckPlayerAdd(const World& world, const Access& access, const v1::AddToField& add) {
  v1::Targets target;
  add.name().empty() ? target.add_handles(add.handle()) : target.add_names(add.name());
  return CheckPlayerTargets(world, access, target);
}

}  // namespace

absl::Status CheckPlayerTargets(const World& world, const Access& access,
                                const v1::Targets& targets) {
  HandleColumn handles = targets.handles();
  SLOTSTORE_RETURN_IF_ERROR(AppendRanges(targets, handles));
  size_t item = 0;
  for (const uint64_t bits : handles) {
    const auto handle = AnyHandle::FromBits(bits);
    if (access.Find(world, handle) == nullptr)
      return AtItem(access.ExplainMissing(world, handle), item);
    ++item;
  }
  for (const std::string& name : targets.names()) {
    if (!access.HandleNamed(world, name)) return AtItem(NoObjectNamed(name), item);
    ++item;
  }
  return absl::OkStatus();
}

absl::Status CheckPlayerOperation(const World& world, const Access& access,
                                  const v1::Operation& operation) {
  const auto sees = [&](const v1::Targets& targets) {
    return CheckPlayerTargets(world, access, targets);
  };
  switch (operation.kind_case()) {
    case v1::Operation::kCreate:
      return CheckPlayerCreate(world, access, operation.create());
    case v1::Operation::kClaim:
      return CheckPlayerCreate(world, access, operation.claim().create());
    case v1::Operation::kRename:
      SLOTSTORE_RETURN_IF_ERROR(sees(operation.rename().targets()));
      return CheckNewNames(world, access, operation.rename().names());
    case v1::Operation::kUpdate:
      return sees(operation.update().targets());
    case v1::Operation::kPatch:
      return sees(operation.patch().targets());
    case v1::Operation::kSetAttributes:
      SLOTSTORE_RETURN_IF_ERROR(sees(operation.set_attributes().targets()));
      return CheckAttributeChange(world, access, operation.set_attributes().attributes());
    case v1::Operation::kDestroy:
      return sees(operation.destroy());
    case v1::Operation::kCheck:
      return sees(operation.check().targets());
    case v1::Operation::kAdd:
      return CheckPlayerAdd(world, access, operation.add());
    case v1::Operation::kDestroyMatching:
      return CheckQueryAccess(world, access, Right::kWrite, operation.destroy_matching());
    case v1::Operation::kReserve:
      return RequireRule(world, Rule::kCreate, operation.reserve().pool());
    case v1::Operation::kRelease:
      return CheckOwnReservations(world, access, operation.release().handles());
    case v1::Operation::kEmit:
      return RequireRule(world, Rule::kEmit, operation.emit().topic());
    case v1::Operation::kCloseSession:
      return access.RequireHolder(world, operation.close_session());
    case v1::Operation::kOpenSession:
    case v1::Operation::kResumeSession:
    case v1::Operation::kRequireRelease:
    case v1::Operation::KIND_NOT_SET:
      return absl::OkStatus();
    case v1::Operation::kCreatePool:
    case v1::Operation::kUpgradePool:
    case v1::Operation::kMigratePool:
    case v1::Operation::kClearPool:
    case v1::Operation::kDropPool:
    case v1::Operation::kCreateIndex:
    case v1::Operation::kDropIndex:
    case v1::Operation::kSetRules:
      break;
  }
  return Error(Reason::kPermissionDenied, "a player cannot change pools, indexes or rules");
}

}  // namespace slotstore::internal
