#include "slotstore/core/savegame/migration.h"

#include <algorithm>
#include <utility>

#include "slotstore/core/world/migration/conversion.h"
#include "slotstore/core/world/migration/pool_migration.h"

namespace slotstore::internal {
namespace {

absl::Status ApplyToFile(v1::Effect effect, size_t max_growth_bytes, World& file) {
  v1::Change part;
  part.set_revision(file.revision());
  part.add_effects()->Swap(&effect);
  return file.Apply(part, nullptr, max_growth_bytes);
}

// Returns whether a merge that did not ask for a migration converts this pool. If not, the merge
// itself checks that the types are the same.
absl::StatusOr<bool> ConvertsUnasked(const PoolMigration& migration) {
  const PoolType& from = migration.from;
  const PoolType& to = migration.to;
  if (from.on_destroy != to.on_destroy ||
      !((from.schema && to.schema) || (from.layout && to.layout)))
    return false;
  const auto conversion = Conversion::Plan(from, to, migration.changes);
  const bool sound =
      conversion.ok() && (from.schema ? (*conversion)->summary().implied_changes.empty()
                                      : (*conversion)->summary().keeps_values());
  // With another name and other fields, a message is more likely another thing than a later
  // version.
  if (from.schema && from.Name() != to.Name()) return sound;
  if (from.schema || sound) return true;
  return Error(Reason::kWrongType,
               "its records have other fields in the savegame than in the world: ",
               conversion.ok() ? (*conversion)->summary().why_rewritten
                               : std::string(ErrorText(conversion.status())),
               "; load with --migrate to convert them");
}

absl::Status MigrateSavedPool(const ObjectPool& saved, const TargetPool& target,
                              const FieldChangeList& given, const SavegameMigration& options,
                              bool merges, World& file) {
  if (saved.type().version != target.type.version) {
    return Error(Reason::kIncompatibleSchema, "its objects have version ", saved.type().version,
                 ", and those in the world version ", target.type.version,
                 "; only the game's own function can convert between versions");
  }
  const bool same_cap =
      merges || saved.description().max_objects() == target.description.max_objects();
  v1::Effect effect;
  if (given.empty() && same_cap &&
      EncodedWithoutIndexes(saved.type()) == EncodedWithoutIndexes(target.type)) {
    if (merges) return absl::OkStatus();
    *effect.mutable_indexes_set() = WithType(saved.description(), target.type);
    return ApplyToFile(std::move(effect), options.max_growth_bytes, file);
  }
  SLOTSTORE_ASSIGN_OR_RETURN(PoolMigration migration,
                             ResolveSavedPool(saved.type(), target.type, given, options.related));
  SLOTSTORE_ASSIGN_OR_RETURN(const bool converts,
                             options.asked_for ? true : ConvertsUnasked(migration));
  if (!converts) return absl::OkStatus();

  v1::PoolMigrated& migrated = *effect.mutable_pool_migrated();
  v1::Pool& pool = *migrated.mutable_pool() = WithType(saved.description(), migration.to);
  // The batch of a merge meets the target's own limits and indexes.
  if (merges) pool.clear_indexes();
  if (!merges) pool.set_max_objects(target.description.max_objects());
  if (merges && migration.to.schema) pool.set_max_value_bytes(limits::kLargestValueBytes);
  migrated.mutable_changes()->Swap(&migration.changes);
  migrated.set_old_fields(migration.old_fields);
  return ApplyToFile(std::move(effect), options.max_growth_bytes, file);
}

absl::Status MigrateSavedPools(World& file, const std::vector<TargetPool>& targets,
                               const SavegameMigration& options, bool merges) {
  SLOTSTORE_ASSIGN_OR_RETURN(auto given, ChangesByPool(file, options.changes));
  for (const TargetPool& target : targets) {
    const std::string& name = target.description.name();
    const absl::StatusOr<const ObjectPool*> saved = file.FindPool(name);
    if (!saved.ok()) continue;
    SLOTSTORE_RETURN_IF_ERROR(
        WithContext(MigrateSavedPool(**saved, target, given[name], options, merges, file),
                    "pool " + Quote(name)));
  }
  return absl::OkStatus();
}

// Handles that programs hold name the target's objects, so a target that has any keeps its id.
absl::Status CheckIdStays(const TargetPool& target, const World& file) {
  const v1::Pool& ours = target.description;
  const ObjectPool* with_id = file.PoolWithId(static_cast<uint8_t>(ours.id()));
  if (with_id != nullptr && with_id->description().name() != ours.name()) {
    return Error(Reason::kPoolExists, "pool ", Quote(with_id->description().name()),
                 " of the savegame and pool ", Quote(ours.name()), " of the world both have id ",
                 ours.id(), "; create new pools after the old ones, or load into a new world");
  }
  const absl::StatusOr<const ObjectPool*> with_name = file.FindPool(ours.name());
  if (!with_name.ok() || *with_name == with_id) return absl::OkStatus();
  return Error(Reason::kPoolExists, "pool ", Quote(ours.name()), " has id ", (*with_name)->id(),
               " in the savegame, and id ", ours.id(), " in the world, where it has objects");
}

absl::Status AddEmptyPool(const TargetPool& target, uint8_t id, World& file) {
  v1::Effect effect;
  v1::PoolCreated& created = *effect.mutable_pool_created();
  *created.mutable_pool() = WithType(target.description, target.type);
  created.mutable_pool()->set_id(id);
  created.set_first_generation(file.pool_ids().first_generation(id));
  return ApplyToFile(std::move(effect), limits::kBatchGrowthBytes, file);
}

}  // namespace

std::vector<TargetPool> TargetPoolsOf(const World& world) {
  std::vector<TargetPool> targets;
  targets.reserve(world.pools().size());
  for (const auto& pool : world.pools())
    targets.push_back({pool->description(), pool->type(), pool->slots().size() == 0});
  return targets;
}

absl::StatusOr<std::map<std::string, FieldChangeList>> ChangesByPool(
    const World& file, const FieldChangeList& changes) {
  std::map<std::string, FieldChangeList> by_pool;
  for (const v1::FieldChange& change : changes) {
    // A pool's name may have dots too, so the longest that fits counts.
    const std::string& path = change.old_path();
    size_t dot = path.rfind('.');
    while (dot != std::string::npos && dot > 0 && !file.FindPool(path.substr(0, dot)).ok())
      dot = path.rfind('.', dot - 1);
    if (dot == std::string::npos || dot == 0) {
      return Error(Reason::kPoolNotFound, Quote(path),
                   " does not start with the name of one of the savegame's pools and a dot");
    }
    v1::FieldChange& own = *by_pool[path.substr(0, dot)].Add() = change;
    own.set_old_path(path.substr(dot + 1));
  }
  return by_pool;
}

absl::Status CheckIdsStay(const std::vector<TargetPool>& targets, const World& file) {
  for (const TargetPool& target : targets) {
    if (!target.empty) SLOTSTORE_RETURN_IF_ERROR(CheckIdStays(target, file));
  }
  return absl::OkStatus();
}

absl::Status MigrateForMerge(World& file, const std::vector<TargetPool>& targets,
                             const SavegameMigration& migration) {
  return MigrateSavedPools(file, targets, migration, /*merges=*/true);
}

absl::Status MigrateToReplace(World& file, const std::vector<TargetPool>& targets,
                              const SavegameMigration& migration) {
  SLOTSTORE_RETURN_IF_ERROR(CheckIdsStay(targets, file));
  SLOTSTORE_RETURN_IF_ERROR(MigrateSavedPools(file, targets, migration, /*merges=*/false));
  // Those that can keep their ids go first, so that the others choose among the ids that are left.
  for (const bool keeps_id : {true, false}) {
    for (const TargetPool& target : targets) {
      const auto own_id = static_cast<uint8_t>(target.description.id());
      if (file.FindPool(target.description.name()).ok() ||
          (keeps_id && file.PoolWithId(own_id) != nullptr)) {
        continue;
      }
      SLOTSTORE_ASSIGN_OR_RETURN(const uint8_t id, keeps_id ? own_id : file.pool_ids().Choose());
      SLOTSTORE_RETURN_IF_ERROR(AddEmptyPool(target, id, file));
    }
  }
  return file.CheckUniqueKeys();
}

std::vector<std::string> WarnOfLostTypes(const World& current, const World& loaded) {
  std::vector<std::string> warnings;
  for (const auto& pool : current.pools()) {
    const std::string& name = pool->description().name();
    const absl::StatusOr<const ObjectPool*> successor = loaded.FindPool(name);
    const bool same_type = successor.ok() && EncodedWithoutIndexes((*successor)->type()) ==
                                                 EncodedWithoutIndexes(pool->type());
    if (same_type && (*successor)->type().HasSameIndexes(pool->type())) continue;
    warnings.push_back(Concat("pool ", Quote(name),
                              same_type ? " now has the savegame's indexes instead of its own"
                              : successor.ok() ? " now has the savegame's type instead of its own"
                                               : " is not in the savegame, and was dropped",
                              "; loading with --migrate keeps the world's pools and types"));
  }
  return warnings;
}

}  // namespace slotstore::internal
