#include "slotstore/core/world/migration/pool_migration.h"

#include <algorithm>

#include "slotstore/core/world/migration/conversion.h"

namespace slotstore::internal {
namespace {

std::string FirstFieldsOf(const PoolType& type) {
  return type.layout && type.original_fields.empty() ? type.layout->shape() : type.original_fields;
}

bool HasSameFields(const PoolType& a, const PoolType& b) {
  if (a.layout && b.layout) return a.layout->shape() == b.layout->shape();
  return a.schema && b.schema && a.Name() == b.Name() && a.schema->encoded() == b.schema->encoded();
}

// What `wanted` leaves out stays as it is in `current`.
absl::StatusOr<PoolType> NextType(const PoolType& current, const v1::Pool& wanted) {
  v1::Pool pool = WithType({}, current);
  const bool other_type = !wanted.type().empty() && wanted.type() != pool.type();
  if (other_type || !wanted.fields().empty()) {
    if (!current.schema || !wanted.type().starts_with("proto:")) {
      pool.clear_schema();
      pool.clear_max_value_bytes();
    }
    pool.set_type(wanted.type());
    pool.set_fields(wanted.fields());
    *pool.mutable_ref_offsets() = wanted.ref_offsets();
  }
  if (!wanted.schema().empty() && !pool.type().starts_with("proto:"))
    return Error(Reason::kWrongType, "only a proto pool has a schema to upgrade");
  if (!wanted.schema().empty()) pool.set_schema(wanted.schema());
  if (wanted.max_value_bytes() != 0) pool.set_max_value_bytes(wanted.max_value_bytes());
  if (wanted.version() != 0) pool.set_version(wanted.version());
  pool.set_original_fields(wanted.original_fields().empty() ? FirstFieldsOf(current)
                                                            : wanted.original_fields());
  return PoolType::Parse(pool);
}

// Records without fields have the first ones that their pool was given, if those fit.
absl::StatusOr<PoolMigration> BetweenTypes(const PoolType& from, PoolType to) {
  PoolMigration migration{.from = from, .to = std::move(to)};
  const std::string& original = migration.to.original_fields;
  if (from.kind != PoolType::Kind::kFixed || from.layout || original.empty()) return migration;
  absl::StatusOr<PoolType> declared = WithFields(from, original);
  if (!declared.ok()) return declared.status();
  migration.from = *std::move(declared);
  migration.old_fields = original;
  return migration;
}

absl::Status CheckNamesExist(const PoolMigration& migration, const FieldChangeList& changes) {
  for (const v1::FieldChange& change : changes) {
    if (!HasField(migration.from, change.old_path()))
      return CannotConvert(change.old_path(), "is to be renamed or dropped, but there is none");
    if (!change.new_path().empty() && !HasField(migration.to, change.new_path()))
      return CannotConvert(change.old_path(), "is to become ", Quote(change.new_path()),
                           ", which the new type lacks");
  }
  return absl::OkStatus();
}

bool Mentions(const FieldChangeList& changes, const std::string& old_path) {
  return std::ranges::count(changes, old_path, &v1::FieldChange::old_path) > 0;
}

// Of all the changes that a game has ever made, those that are news to the pool. One that it knows
// counts again if the name has come back and now goes a second time.
FieldChangeList NewChanges(const PoolMigration& migration, const FieldChangeList& all) {
  FieldChangeList changes;
  for (const v1::FieldChange& change : all) {
    const std::string& path = change.old_path();
    if (!Mentions(migration.from.field_changes, path) ||
        (HasField(migration.from, path) && !HasField(migration.to, path))) {
      *changes.Add() = change;
    }
  }
  return changes;
}

// The prefix under which given changes wait while the remembered ones are followed.
constexpr std::string_view kSetAside = "#";

}  // namespace

absl::StatusOr<PoolMigration> ResolveMigration(const PoolType& current,
                                               const v1::MigratePool& request,
                                               FieldChangeList& to_remember) {
  SLOTSTORE_RETURN_IF_ERROR(CheckRequestedChanges(request.changes()));
  const uint32_t version = request.pool().version();
  if (version < current.version && (version != 0 || request.ensure())) {
    return Error(Reason::kIncompatibleSchema, "it is at version ", current.version,
                 ", which is later than ", version);
  }
  SLOTSTORE_ASSIGN_OR_RETURN(PoolType to, NextType(current, request.pool()));
  SLOTSTORE_ASSIGN_OR_RETURN(PoolMigration migration, BetweenTypes(current, std::move(to)));
  if (request.ensure()) {
    to_remember = WithChainsJoined(NewChanges(migration, request.changes()), migration.to);
    if (!HasSameFields(migration.from, migration.to)) migration.changes = to_remember;
  } else {
    SLOTSTORE_RETURN_IF_ERROR(CheckNamesExist(migration, request.changes()));
    AppendStep(request.changes(), migration.changes);
    to_remember = migration.changes;
  }
  return migration;
}

absl::StatusOr<PoolMigration> ResolveSavedPool(const PoolType& saved, const PoolType& target,
                                               const FieldChangeList& given, bool related) {
  SLOTSTORE_RETURN_IF_ERROR(CheckRequestedChanges(given));
  SLOTSTORE_ASSIGN_OR_RETURN(PoolMigration migration, BetweenTypes(saved, target));
  const bool older =
      related || !migration.old_fields.empty() ||
      (!target.original_fields.empty() && target.original_fields == FirstFieldsOf(saved));
  const auto check_reused = [&](const FieldChangeList& changes, std::string_view why) {
    for (const v1::FieldChange& change : changes) {
      const std::string& path = change.old_path();
      if (Mentions(given, path) || !HasField(migration.from, path) || !HasField(target, path))
        continue;
      return CannotConvert(path, "has had two meanings ", why,
                           "; rename it, to itself if it means the same in both, or drop it");
    }
    return absl::OkStatus();
  };
  const FieldChangeList unseen = ChangesBeyond(target.field_changes, saved.field_changes);
  if (!older) {
    SLOTSTORE_RETURN_IF_ERROR(
        check_reused(unseen, "in this world, and the file comes from another"));
  }
  // A pool that was created with the file's fields is as new as the file.
  if (older || !HasSameFields(migration.from, target)) {
    SLOTSTORE_RETURN_IF_ERROR(check_reused(ChangesBeyond(saved.field_changes, target.field_changes),
                                           "in the file, which may be newer than this pool"));
  }

  // A field that a given change names takes a name that no remembered change knows, and gets its
  // real one in a last step.
  FieldChangeList first = WithChainsJoined(given, target);
  FieldChangeList last;
  for (v1::FieldChange& change : first) {
    if (change.new_path().empty()) continue;
    v1::FieldChange& back = *last.Add();
    back.set_new_path(change.new_path());
    back.set_old_path(Concat(kSetAside, last.size()));
    change.set_new_path(back.old_path());
  }
  AppendStep(first, migration.changes);
  for (const v1::FieldChange& change : unseen) migration.changes.Add()->CopyFrom(change);
  // The remembered steps count from 1 too, and must not run into the first.
  for (int i = 0; i < first.size(); ++i) migration.changes[i].set_step(0);
  AppendStep(last, migration.changes);
  return migration;
}

v1::Pool WithType(v1::Pool pool, const PoolType& type) {
  type.Describe(pool);
  pool.set_schema(type.schema ? type.schema->encoded() : "");
  return pool;
}

std::string EncodedWithoutIndexes(PoolType type) {
  type.TakeIndexes({});
  return WithType({}, type).SerializeAsString();
}

}  // namespace slotstore::internal
