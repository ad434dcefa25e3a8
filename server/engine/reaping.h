#pragma once

#include <cstdint>

#include "slotstore/server/engine/engine.h"

namespace slotstore::internal {

// On a primary, from inside a task of the world: ends the sessions whose leases have run out, and
// destroys the objects that have expired by `unix_ms`. Each is an ordinary logged revision, so
// replicas and recovery never consult a clock.
void ReapIn(Engine& engine, HostedWorld& hosted, uint64_t unix_ms);

// From inside a task of the world, before a call uses its content. It notes the use, and wakes a
// sleeping world as Catalog::Wake does. A primary then destroys the objects that are overdue, so
// that the call finds the world as if it had stayed awake.
absl::Status WakeForCall(Engine& engine, HostedWorld& hosted);

}  // namespace slotstore::internal
