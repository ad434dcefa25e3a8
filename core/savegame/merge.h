#pragma once

#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/batch.pb.h"
#include "slotstore/v1/savegames.pb.h"

namespace slotstore::internal {

// The batch that adds all of `source`'s objects to `target` as it is now, under new handles and
// with their references rewritten. Pools are matched by name, and created if they are missing;
// WRONG_TYPE names one that does not match. Dead references stay dead, and two of them are
// equal afterwards exactly if they were before. Commit it with `allows_dead_references`.
absl::StatusOr<v1::CommitRequest> PlanMerge(const World& source, const World& target,
                                            std::string_view name_prefix);
// The same for objects that come back to the world that they were taken from. Their references to
// other objects stay as they are, and an object whose name was taken meanwhile goes without.
absl::StatusOr<v1::CommitRequest> PlanReturn(const World& source, const World& target);
// The same for objects from `target`'s own past, of which those that are still alive keep their
// handles and get their old values. `response` gets each object's old and new handle.
absl::StatusOr<v1::CommitRequest> PlanRestoreObjects(const World& source, const World& target,
                                                     v1::LoadResponse& response);

// Pairs each of `source`'s handles with the one that the committed batch gave its object.
absl::Status ReportMerge(const World& source, const v1::CommitResponse& committed,
                         v1::LoadResponse& response);

}  // namespace slotstore::internal
