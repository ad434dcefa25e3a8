#pragma once

#include "slotstore/internal/replication.pb.h"
#include "slotstore/server/api/requests/backend.h"
#include "slotstore/server/cluster/placement.h"

namespace slotstore::internal {

// Takes in the world that `hello` names, and waits for the end. It is served only if the sender
// commits the move in etcd.
absl::Status ReceiveWorld(Engine& engine, ClusterMetadata& metadata, Placement& placement,
                          const ReceiveRequest& hello, MessageStream& sender);

}  // namespace slotstore::internal
