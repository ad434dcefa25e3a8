// Runs a game's own function over the objects of a pool or of a savegame.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/client/client.h"
#include "slotstore/core/json/store.h"
#include "slotstore/core/savegame/savegame.h"
#include "slotstore/core/world/migration/conversion.h"
#include "slotstore/core/world/migration/pool_migration.h"

namespace slotstore::internal {

// The renames and drops, as they are sent.
FieldChangeList ChangesOf(const Migration& migration);

// Converts values by name, as far as their types allow, and then with Migration::convert.
class ValueConversion {
 public:
  // `migration` outlives the result.
  static absl::StatusOr<ValueConversion> Plan(PoolMigration types, const Migration& migration);

  // Adds the new value of one object to `values`. An error names the object.
  absl::Status Add(AnyHandle handle, std::string_view old_value, v1::Values& values);

 private:
  ValueConversion(PoolMigration types, const Migration& migration)
      : types_(std::move(types)), migration_(&migration) {}
  absl::StatusOr<std::string> Convert(AnyHandle handle, std::string_view old_value);

  PoolMigration types_;
  const Migration* migration_;
  std::unique_ptr<const Conversion> by_name_;  // null if the types have no fields to go by
  json::Store store_;
};

// A binary savegame in which each pool that has a function in `migrations` has the type of its
// namesake in the client's world.
absl::StatusOr<std::string> ConvertSavegame(ByteSource source,
                                            const std::map<std::string, Migration>& migrations,
                                            const Client& client);

}  // namespace slotstore::internal
