// Works out which conversion a migration comes to, from what was asked and what the pools remember.
#pragma once

#include <string>

#include <absl/status/statusor.h>

#include "slotstore/core/world/migration/field_changes.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore::internal {

struct PoolMigration {
  // The old type. If its records had no fields, it has `old_fields` here.
  PoolType from;
  std::string old_fields;
  PoolType to;
  FieldChangeList changes;  // to convert by
};

// For a pool that exists. `to` remembers what it did before, and `to_remember` gets what it should
// add to that. INCOMPATIBLE_SCHEMA if the pool's version is later than the one that is asked for.
absl::StatusOr<PoolMigration> ResolveMigration(const PoolType& current,
                                               const v1::MigratePool& request,
                                               FieldChangeList& to_remember);

// For the objects of a savegame's pool, on their way into a world's. They go through `given`, or
// else through those of the world's changes that the file has not seen.
//
// If such a change took away a name that is in use again, the file's field of that name may be the
// old one or the new. That is INCOMPATIBLE_SCHEMA, unless the file is `related` to the world or its
// first fields show that it is the older of the two. So is a name that the file has reused in a
// change that the world has not seen.
absl::StatusOr<PoolMigration> ResolveSavedPool(const PoolType& saved, const PoolType& target,
                                               const FieldChangeList& given, bool related);

// `pool`, which has a name and an id, with this type and its schema.
v1::Pool WithType(v1::Pool pool, const PoolType& type);
// Equal for two types that differ at most in `indexes` and `keep_created`.
std::string EncodedWithoutIndexes(PoolType type);

}  // namespace slotstore::internal
