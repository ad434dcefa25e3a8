#pragma once

#include "slotstore/server/engine/engine.h"

namespace slotstore::internal {

// Logs and applies the next record of a replica's primary. Call it from one thread. After an error
// other than UNAVAILABLE the replica cannot go on.
//
// A change is logged at once, and applied by its world in turn, ahead of every later call.
absl::Status ApplyFromPrimary(Engine& engine, Record record);
// Waits for the changes that worlds have yet to apply.
void FinishApplying(Engine& engine);

}  // namespace slotstore::internal
