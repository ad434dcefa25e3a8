// Converts the content of a savegame to the types that a world has now.
#pragma once

#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/core/world/migration/field_changes.h"
#include "slotstore/core/world/state/world.h"

namespace slotstore::internal {

// What a conversion needs to know of a world's pool, so that it can run while the world goes on.
struct TargetPool {
  v1::Pool description;
  PoolType type;
  bool empty;
};
std::vector<TargetPool> TargetPoolsOf(const World& world);

struct SavegameMigration {
  // Without it, a merge converts only what release 1.0 would have tried to merge: proto pools, and
  // records whose bytes mean the same.
  bool asked_for = true;
  bool related = false;     // the file is from the world's own past
  FieldChangeList changes;  // as in v1::LoadRequest
  size_t max_growth_bytes = limits::kBatchGrowthBytes;
};

// Both give each of the file's pools the type of the target of that name. An error names the pool,
// and leaves `file` unusable.
absl::Status MigrateForMerge(World& file, const std::vector<TargetPool>& targets,
                             const SavegameMigration& migration);
// This one also adds the targets that the file lacks, empty, after CheckIdsStay.
absl::Status MigrateToReplace(World& file, const std::vector<TargetPool>& targets,
                              const SavegameMigration& migration);

// POOL_EXISTS if the file needs the id of a target that has objects, or has that target under
// another id.
absl::Status CheckIdsStay(const std::vector<TargetPool>& targets, const World& file);

// The changes of a v1::LoadRequest by their pools, without the pools' names. POOL_NOT_FOUND if one
// names no pool of the file.
absl::StatusOr<std::map<std::string, FieldChangeList>> ChangesByPool(
    const World& file, const FieldChangeList& changes);

// For people: the pools of `current` that `loaded` lacks, or has with another type.
std::vector<std::string> WarnOfLostTypes(const World& current, const World& loaded);

}  // namespace slotstore::internal
