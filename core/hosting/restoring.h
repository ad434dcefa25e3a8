// The part of a load that takes its content from the world's own past instead of a file.
#pragma once

#include <cstdint>
#include <string_view>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/core/hosting/world_instance.h"

namespace slotstore::internal {

// A world as it was at `unix_ms`, which is 0 if that is not known. Nobody writes it meanwhile.
struct WorldThen {
  const WorldInstance& instance;
  std::string_view name;
  uint64_t unix_ms;
};

// What a save made then would load as. LIMIT_EXCEEDED if that takes more than `max_bytes`.
absl::StatusOr<Savegame> SavegameOf(const WorldThen& then, size_t max_bytes);

// With the present world to itself: the batch that restores the objects which `request` chooses.
// `response` gets their handles, old and new, which hold once that batch is committed.
absl::StatusOr<v1::CommitRequest> PlanRestore(const WorldThen& then, const WorldInstance& present,
                                              const v1::LoadRequest& request, uint64_t now_unix_ms,
                                              v1::LoadResponse& response);

}  // namespace slotstore::internal
