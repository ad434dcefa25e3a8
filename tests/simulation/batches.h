#pragma once

#include "slotstore/tests/simulation/actor.h"

namespace slotstore::simulation {

// Invents a batch on the world as it was in `version`. By the time it arrives, it may well fail.
v1::CommitRequest InventBatch(EventLoop& loop, const Version& version);
// One that Version::Found can answer.
v1::Query InventQuery(EventLoop& loop);

}  // namespace slotstore::simulation
