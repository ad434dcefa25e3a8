// Which of the objects whose time or session has ended can go, given the `restrict` references.
#pragma once

#include <cstdint>
#include <vector>

#include "slotstore/core/pool/handle.h"
#include "slotstore/core/world/state/world.h"

namespace slotstore::internal {

// Takes objects out of `doomed`, and returns them, until no restriction stands against destroying
// the rest. An object that has expired by `unix_ms` holds nothing back, and nor does what would
// cascade from it: where such an object stands in the way, it is added to `doomed` first.
std::vector<AnyHandle> TakeRestricted(const World& world, uint64_t unix_ms,
                                      std::vector<AnyHandle>& doomed);

}  // namespace slotstore::internal
