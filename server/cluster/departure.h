#pragma once

#include <string>

#include "slotstore/server/cluster/placement.h"
#include "slotstore/v1/cluster.pb.h"

namespace slotstore::internal {

// Moves a world of this primary's to `group`, and waits for the end. The world is copied while it
// serves, fenced for the last changes, and given away by one transaction in etcd.
absl::StatusOr<v1::MoveWorldResponse> SendWorld(Engine& engine, ClusterMetadata& metadata,
                                                Placement& placement, const Security& security,
                                                const WorldPtr& world, const std::string& group);

}  // namespace slotstore::internal
