#include "slotstore/core/world/access/access.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/pool/handle.h"
#include "slotstore/core/world/access/player_operations.h"

namespace slotstore::internal {
namespace {

absl::Status Denied(Right right, std::string_view what) {
  return Error(Reason::kPermissionDenied, "this token lacks the right to ",
               right == Right::kRead    ? "read "
               : right == Right::kWrite ? "write "
                                        : "administer ",
               what);
}

absl::Status CheckNamed(const World& world, const Access& access, Right right,
                        std::string_view name) {
  const AnyHandle handle = access.HandleNamed(world, name);
  return handle ? access.Require(right, world, handle) : NoObjectNamed(name);
}

absl::Status CheckCreate(const World& world, const Access& access,
                         const v1::CreateObjects& create) {
  SLOTSTORE_RETURN_IF_ERROR(access.Require(Right::kWrite, create.pool()));
  for (const uint64_t bits : create.handles())
    SLOTSTORE_RETURN_IF_ERROR(access.Require(Right::kWrite, world, AnyHandle::FromBits(bits)));
  return CheckNewNames(world, access, create.names());
}

}  // namespace

Access Access::Of(std::shared_ptr<const Player> player) {
  Access access{.holder = player->holder()};
  access.player = std::move(player);
  return access;
}

Right Access::On(std::string_view pool) const {
  Right right = everywhere;
  for (const auto& [name, granted] : pools) {
    if (name == pool) right = std::max(right, granted);
  }
  return right;
}

Right Access::On(const World& world, AnyHandle handle) const {
  const ObjectPool* pool = pools.empty() ? nullptr : world.PoolWithId(handle.pool());
  return pool == nullptr ? everywhere : On(pool->description().name());
}

Right Access::highest() const {
  Right right = everywhere;
  for (const auto& [name, granted] : pools) right = std::max(right, granted);
  return right;
}

absl::Status Access::Require(Right right, std::string_view pool) const {
  return On(pool) >= right ? absl::OkStatus() : Denied(right, "pool " + Quote(pool));
}

absl::Status Access::Require(Right right, const World& world, AnyHandle handle) const {
  return On(world, handle) >= right ? absl::OkStatus()
                                    : Denied(right, Concat("the pool with id ", handle.pool()));
}

absl::Status Access::RequireOnTopic(Right right, std::string_view topic) const {
  return On(topic) >= right ? absl::OkStatus() : Denied(right, "topic " + Quote(topic));
}

absl::Status Access::RequireEverywhere(Right right) const {
  return everywhere >= right ? absl::OkStatus() : Denied(right, "the whole of this world");
}

absl::Status Access::RequireAnywhere(Right right) const {
  return highest() >= right ? absl::OkStatus() : Denied(right, "in this world");
}

absl::Status Access::RequireHolder(const World& world, uint64_t session) const {
  const auto found = world.sessions().find(session);
  const bool open = found != world.sessions().end();
  if (open ? Holds(found->second.holder()) : !player || session == 0) return absl::OkStatus();
  if (player) return SessionEnded(session);
  return Error(Reason::kPermissionDenied, "session ", session, " was opened with another token");
}

AnyHandle Access::HandleNamed(const World& world, std::string_view name) const {
  const AnyHandle handle = world.HandleNamed(name);
  return handle && Sees(world, handle) ? handle : AnyHandle();
}

absl::Status Access::ExplainMissing(const World& world, AnyHandle handle) const {
  if (!player) return world.ExplainMissing(handle);
  SLOTSTORE_RETURN_IF_ERROR(CheckWellFormed(handle));
  return Error(Reason::kStaleHandle, "object ", ToString(handle), " has been destroyed");
}

bool Access::Sees(const World& world, AnyHandle handle) const {
  return player ? rules().Allows(Rule::kRead, world, handle) : On(world, handle) >= Right::kRead;
}

RuleChecker& Access::rules() const {
  if (!checker) checker = std::make_shared<RuleChecker>(player);
  return *checker;
}

bool Access::MayDestroy(const World& world, AnyHandle handle) const {
  return Sees(world, handle) && rules().Allows(Rule::kDestroy, world, handle);
}

absl::Status CheckNewNames(const World& world, const Access& access,
                           const google::protobuf::RepeatedPtrField<std::string>& names) {
  for (const std::string& name : names) {
    if (world.HandleNamed(name) != access.HandleNamed(world, name))
      return Error(Reason::kNameInUse, "the name ", Quote(name), " is taken");
  }
  return absl::OkStatus();
}

absl::Status CheckTargets(const World& world, const Access& access, Right right,
                          const v1::Targets& targets) {
  if (access.player) return CheckPlayerTargets(world, access, targets);
  if (access.everywhere >= right) return absl::OkStatus();
  for (const uint64_t bits : targets.handles())
    SLOTSTORE_RETURN_IF_ERROR(access.Require(right, world, AnyHandle::FromBits(bits)));
  for (const v1::Range& range : targets.ranges())
    SLOTSTORE_RETURN_IF_ERROR(access.Require(right, world, AnyHandle::FromBits(range.first())));
  for (const std::string& name : targets.names())
    SLOTSTORE_RETURN_IF_ERROR(CheckNamed(world, access, right, name));
  return absl::OkStatus();
}

absl::Status CheckQueryAccess(const World& world, const Access& access, Right right,
                              const v1::Query& query) {
  // A center that is hidden from a player counts as destroyed.
  if (access.player) return RequireRule(world, Rule::kRead, query.pool());
  SLOTSTORE_RETURN_IF_ERROR(access.Require(right, query.pool()));
  const auto center = AnyHandle::FromBits(query.near().handle());
  return center ? access.Require(Right::kRead, world, center) : absl::OkStatus();
}

absl::Status CheckNewPool(const Access& access, const v1::Pool& pool) {
  // A chosen id would tell which ones hidden pools have, or had.
  if (pool.has_id()) SLOTSTORE_RETURN_IF_ERROR(access.RequireEverywhere(Right::kRead));
  return access.Require(Right::kAdmin, pool.name());
}

absl::Status CheckNewType(const Access& access, std::string_view pool) {
  // A new type can change policies, and so what references to other pools do.
  SLOTSTORE_RETURN_IF_ERROR(access.RequireEverywhere(Right::kRead));
  return access.Require(Right::kAdmin, pool);
}

absl::Status CheckOperation(const World& world, const Access& access,
                            const v1::Operation& operation) {
  if (access.everywhere == Right::kAdmin) return absl::OkStatus();
  if (access.player) return CheckPlayerOperation(world, access, operation);
  const auto writes = [&](const v1::Targets& targets) {
    return CheckTargets(world, access, Right::kWrite, targets);
  };
  switch (operation.kind_case()) {
    case v1::Operation::kCreate:
      return CheckCreate(world, access, operation.create());
    case v1::Operation::kClaim:
      return CheckCreate(world, access, operation.claim().create());
    case v1::Operation::kRename:
      SLOTSTORE_RETURN_IF_ERROR(writes(operation.rename().targets()));
      return CheckNewNames(world, access, operation.rename().names());
    case v1::Operation::kUpdate:
      return writes(operation.update().targets());
    case v1::Operation::kPatch:
      return writes(operation.patch().targets());
    case v1::Operation::kSetAttributes:
      return writes(operation.set_attributes().targets());
    case v1::Operation::kDestroy:
      return writes(operation.destroy());
    case v1::Operation::kAdd:
      return operation.add().name().empty()
                 ? access.Require(Right::kWrite, world,
                                  AnyHandle::FromBits(operation.add().handle()))
                 : CheckNamed(world, access, Right::kWrite, operation.add().name());
    case v1::Operation::kReserve:
      return access.Require(Right::kWrite, operation.reserve().pool());
    case v1::Operation::kRelease:
      for (const uint64_t bits : operation.release().handles())
        SLOTSTORE_RETURN_IF_ERROR(access.Require(Right::kWrite, world, AnyHandle::FromBits(bits)));
      return absl::OkStatus();
    case v1::Operation::kCreatePool:
      return CheckNewPool(access, operation.create_pool());
    case v1::Operation::kUpgradePool:
      return CheckNewType(access, operation.upgrade_pool().name());
    case v1::Operation::kMigratePool:
      // Any game may find out that its pool is up to date. Planning asks for the rest.
      return access.Require(Right::kRead, operation.migrate_pool().pool().name());
    case v1::Operation::kClearPool:
      return access.Require(Right::kAdmin, operation.clear_pool());
    case v1::Operation::kDropPool:
      return access.Require(Right::kAdmin, operation.drop_pool());
    case v1::Operation::kCreateIndex:
      return access.Require(Right::kAdmin, operation.create_index().pool());
    case v1::Operation::kDropIndex:
      return access.Require(Right::kAdmin, operation.drop_index().pool());
    case v1::Operation::kSetRules:
      return operation.set_rules().has_topic()
                 ? access.RequireOnTopic(Right::kAdmin, operation.set_rules().topic())
                 : access.Require(Right::kAdmin, operation.set_rules().pool());
    case v1::Operation::kDestroyMatching:
      return CheckQueryAccess(world, access, Right::kWrite, operation.destroy_matching());
    case v1::Operation::kCheck:
      return CheckTargets(world, access, Right::kRead, operation.check().targets());
    case v1::Operation::kEmit:
      return access.RequireOnTopic(Right::kWrite, operation.emit().topic());
    case v1::Operation::kCloseSession:
      return access.RequireHolder(world, operation.close_session());
    case v1::Operation::kOpenSession:
    case v1::Operation::kResumeSession:
    case v1::Operation::kRequireRelease:
    case v1::Operation::KIND_NOT_SET:
      break;
  }
  return absl::OkStatus();
}

}  // namespace slotstore::internal
