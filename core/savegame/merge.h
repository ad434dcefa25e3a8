#pragma once

#include <string_view>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/batch.pb.h"
#include "slotstore/v1/savegames.pb.h"

namespace slotstore::internal {

// The batch that adds all of `source`'s objects to `target` as it is now, under new handles and
// with their references rewritten. Pools are matched by name, and created if they are missing;
// WRONG_TYPE names one that does not match. Dead references stay dead, and two of them are
// equal afterwards exactly if they were before.
absl::StatusOr<v1::CommitRequest> PlanMerge(const World& source, const World& target,
                                            std::string_view name_prefix);

// Pairs each of `source`'s handles with the one that the committed batch gave its object.
absl::Status ReportMerge(const World& source, const v1::CommitResponse& committed,
                         v1::LoadResponse& response);

// A whole merge: plans it, has the host of `target` commit the batch, and reports it.
absl::Status Merge(const World& source, const World& target, std::string_view name_prefix,
                   absl::FunctionRef<absl::Status(v1::CommitRequest&, v1::CommitResponse&)> commit,
                   v1::LoadResponse& response);

}  // namespace slotstore::internal
