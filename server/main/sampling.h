#pragma once

#include "slotstore/server/cluster/cluster.h"
#include "slotstore/server/metrics/exporter.h"

namespace slotstore::internal {

// The server's state now, for a scrape. It waits for no world. `cluster` is null outside one.
Sample TakeSample(Engine& engine, const Follower& follower, Cluster* cluster);

}  // namespace slotstore::internal
