#pragma once

#include <memory>

#include "slotstore/server/engine/engine.h"
#include "slotstore/server/engine/executor.h"
#include "slotstore/server/engine/maintenance.h"
#include "slotstore/server/replication/follower.h"

namespace grpc {
class Service;
}

namespace slotstore::internal {

// What the RPCs are served from. All of it outlives the listener.
struct Backend {
  Engine& engine;
  Maintenance& maintenance;
  Follower& follower;
  Executor& executor;
};

// slotstore.v1.Store.
std::unique_ptr<grpc::Service> NewStoreService(const Backend& backend);

}  // namespace slotstore::internal
