#pragma once

#include <absl/status/status.h>

#include "slotstore/core/world/access/access.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/history.pb.h"

namespace slotstore::internal {

// One page of what differs between two worlds whose equal handles are the same objects, among the
// pools that `access` may read. The caller fills in the headers.
absl::Status DiffWorlds(const World& before, const World& after, const v1::DiffRequest& request,
                        const Access& access, v1::DiffResponse& response);

// The entries in a page of a history or a diff, for the size that was asked.
int HistoryPageSize(uint32_t asked);

}  // namespace slotstore::internal
