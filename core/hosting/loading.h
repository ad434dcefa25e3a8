// The part of a load that is the same for every host of a world.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/core/hosting/world_instance.h"
#include "slotstore/core/savegame/migration.h"

namespace slotstore::internal {

// Before the file is read. INVALID_REQUEST if the options contradict each other.
absl::Status CheckLoadOptions(const v1::LoadRequest& request);

// Gives the objects the times to live that they had left, unless the request says otherwise.
void RestartTimesToLive(const v1::LoadRequest& request, uint64_t now_unix_ms, Savegame& savegame);

// How to convert `savegame` for a world with this ancestry.
SavegameMigration MigrationFor(const v1::LoadRequest& request, const Savegame& savegame,
                               const Ancestry& ancestry);

// Whether a load that replaces the content of `world` brings the savegame's rules. A rollback never
// does, and a world that has rules keeps them.
bool TakesRules(const World& world, const v1::LoadRequest& request);

// With the world to itself. Refuses a savegame that could bring back objects which are in another
// world now.
absl::Status CheckNoneHaveLeft(const WorldInstance& instance, std::string_view name,
                               const v1::LoadRequest& request, const Savegame& savegame);
// The same, just before `savegame` takes the world's place. It adds the warnings to `response`.
absl::Status CheckReplacement(const WorldInstance& instance, std::string_view name,
                              const v1::LoadRequest& request, const Savegame& savegame,
                              v1::LoadResponse& response);

// A whole merge, with the world to itself: converts the file, and has the host commit the batch
// with `allows_dead_references`.
absl::Status MergeSavegame(
    const WorldInstance& instance, const v1::LoadRequest& request, Savegame& savegame,
    size_t max_growth_bytes,
    absl::FunctionRef<absl::Status(v1::CommitRequest&, v1::CommitResponse&)> commit,
    v1::LoadResponse& response);

}  // namespace slotstore::internal
