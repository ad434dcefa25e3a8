#include "slotstore/core/world/write/plan_migration.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/migration/conversion.h"
#include "slotstore/core/world/migration/pool_migration.h"
#include "slotstore/core/world/schema/messages/schema_files.h"
#include "slotstore/core/world/write/plan.h"
#include "slotstore/core/world/write/plan_indexes.h"

namespace slotstore::internal {
namespace {

absl::Status PlanFirstVersion(const World& world, const Access& access, v1::MigratePool& request,
                              v1::PoolCreated& effect, v1::MigrationReport& report) {
  v1::Pool& pool = *request.mutable_pool();
  SLOTSTORE_RETURN_IF_ERROR(CheckNewPool(access, pool));
  SLOTSTORE_RETURN_IF_ERROR(CheckRequestedChanges(request.changes()));
  SLOTSTORE_ASSIGN_OR_RETURN(const PoolType type, PoolType::Parse(pool));
  *pool.mutable_field_changes() = WithChainsJoined(request.changes(), type);
  SLOTSTORE_RETURN_IF_ERROR(PlanCreatePool(world, pool, effect));
  report.set_pool_id(effect.pool().id());
  report.set_outcome(v1::MigrationReport::OUTCOME_CREATED);
  return absl::OkStatus();
}

absl::Status CheckCoversPool(const v1::ConvertedValues& converted, const ObjectPool& pool) {
  bool covers = static_cast<size_t>(converted.handles_size()) == pool.slots().size() &&
                converted.revisions_size() == converted.handles_size();
  int item = 0;
  pool.ForEachHandle([&](AnyHandle handle) {
    covers = covers && converted.handles(item) == handle.bits() &&
             converted.revisions(item) == pool.RevisionOf(pool.slots().Find(handle));
    ++item;
  });
  if (covers) return absl::OkStatus();
  return Error(Reason::kRevisionMismatch, "its objects have changed since they were converted");
}

}  // namespace

absl::Status CheckNewSchema(const v1::Pool& pool) {
  if (pool.schema().empty()) return absl::OkStatus();
  const absl::Status status = DecodeSchema(pool.schema(), kNewSchemaNesting).status();
  return ReasonOf(status) == Reason::kLimitExceeded ? status : absl::OkStatus();
}

absl::Status PlanMigration(const World& world, const Access& access, v1::MigratePool& request,
                           v1::Effect& effect, v1::MigrationReport& report) {
  SLOTSTORE_RETURN_IF_ERROR(CheckNewSchema(request.pool()));
  const absl::StatusOr<const ObjectPool*> found = world.FindPool(request.pool().name());
  if (!found.ok() && request.ensure())
    return PlanFirstVersion(world, access, request, *effect.mutable_pool_created(), report);
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, found);
  report.set_pool_id(pool->id());
  report.set_objects(pool->slots().size());

  FieldChangeList to_remember;
  SLOTSTORE_ASSIGN_OR_RETURN(PoolMigration migration,
                             ResolveMigration(pool->type(), request, to_remember));
  const bool supplied = request.has_converted() && migration.to.version > migration.from.version;
  if (request.has_converted() && !supplied && !request.ensure()) {
    return Error(Reason::kInvalidRequest, "converted values need a version above its present one, ",
                 migration.from.version);
  }
  Conversion::Summary summary;
  if (!supplied) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto conversion,
                               Conversion::Plan(migration.from, migration.to, migration.changes));
    summary = conversion->summary();
    SLOTSTORE_RETURN_IF_ERROR(summary.unasked);
  }
  to_remember.MergeFrom(summary.implied_changes);
  AppendStep(to_remember, migration.to.field_changes);
  FieldChangeList renames = migration.changes;
  renames.MergeFrom(summary.implied_changes);
  for (v1::FieldChange& change : renames) change.clear_step();
  SLOTSTORE_RETURN_IF_ERROR(CarryIndexesOver(renames, request.pool(), migration.to));
  v1::Pool next = WithType(pool->description(), migration.to);
  const bool rewrites = supplied || !summary.keeps_values();
  if (!rewrites && next.SerializeAsString() == pool->DescriptionWithSchema().SerializeAsString()) {
    report.set_outcome(v1::MigrationReport::OUTCOME_UNCHANGED);
    return absl::OkStatus();
  }

  SLOTSTORE_RETURN_IF_ERROR(CheckNewType(access, next.name()));
  report.set_outcome(rewrites ? v1::MigrationReport::OUTCOME_VALUES_CONVERTED
                              : v1::MigrationReport::OUTCOME_VALUES_KEPT);
  report.mutable_differences()->Assign(summary.differences.begin(), summary.differences.end());
  if (!rewrites && EncodedWithoutIndexes(migration.to) == EncodedWithoutIndexes(pool->type())) {
    next.clear_schema();
    effect.mutable_indexes_set()->Swap(&next);
    return absl::OkStatus();
  }
  // This effect spares watchers a resync, and release 1.0 knows it.
  if (!rewrites && migration.to.schema &&
      migration.from.schema->CheckUpgradeTo(*migration.to.schema).ok()) {
    effect.mutable_pool_upgraded()->Swap(&next);
    return absl::OkStatus();
  }
  v1::PoolMigrated& migrated = *effect.mutable_pool_migrated();
  migrated.mutable_pool()->Swap(&next);
  if (supplied) {
    SLOTSTORE_RETURN_IF_ERROR(CheckCoversPool(request.converted(), *pool));
    migrated.mutable_values()->Swap(request.mutable_converted()->mutable_values());
  } else {
    migrated.mutable_changes()->Swap(&migration.changes);
    migrated.set_old_fields(migration.old_fields);
  }
  return absl::OkStatus();
}

absl::Status PlanUpgrade(const World& world, const v1::Pool& wanted, v1::Pool& effect) {
  SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(wanted.name()));
  SLOTSTORE_RETURN_IF_ERROR(CheckNewSchema(wanted));
  effect = pool->description();
  if (!wanted.type().empty()) effect.set_type(wanted.type());
  effect.set_schema(wanted.schema());
  if (wanted.max_value_bytes() != 0) effect.set_max_value_bytes(wanted.max_value_bytes());
  const PoolType& from = pool->type();
  // Applying the effect refuses these.
  if (!from.schema) return absl::OkStatus();
  SLOTSTORE_ASSIGN_OR_RETURN(PoolType to, PoolType::Parse(effect));
  if (!to.schema) return absl::OkStatus();

  SLOTSTORE_RETURN_IF_ERROR(from.schema->CheckUpgradeTo(*to.schema));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto conversion, Conversion::Plan(from, to, {}));
  const Conversion::Summary& summary = conversion->summary();
  if (!summary.keeps_values()) {
    return Error(Reason::kIncompatibleSchema, "the new schema would ", summary.why_rewritten,
                 ", which changes what stored values mean; migrate the pool instead");
  }
  AppendStep(summary.implied_changes, *effect.mutable_field_changes());
  SLOTSTORE_RETURN_IF_ERROR(CarryIndexesOver(summary.implied_changes, {}, to));
  effect.mutable_indexes()->Swap(&to.indexes);
  return absl::OkStatus();
}

}  // namespace slotstore::internal
