#pragma once

#include <memory>

#include "slotstore/server/access/tokens.h"
#include "slotstore/server/cluster/cluster.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/server/engine/executor.h"
#include "slotstore/server/engine/maintenance.h"
#include "slotstore/server/replication/follower.h"
#include "slotstore/server/rpc/call.h"

namespace slotstore::internal {

// What the RPCs are served from. All of it outlives the listener.
struct Backend {
  Engine& engine;
  Maintenance& maintenance;
  Follower& follower;
  Executor& executor;
  const Tokens* tokens;  // null lets anyone do anything
  Cluster* cluster;      // null outside one
};

// slotstore.v1.Store, and the replicas' service. The routes keep alive what they need.
void AddStoreRoutes(const Backend& backend, Routes& routes);

}  // namespace slotstore::internal
