#pragma once

#include <absl/status/status.h>

#include "slotstore/core/world/expressions/node.h"

namespace slotstore::internal {

// Makes a parsed tree ready to run: it resolves the names against `pool`, which is null if there is
// no object, and works out beforehand all that is constant, in `storage`. If the pool's type says
// what its fields are, it also refuses what could only fail.
absl::Status CheckExpression(Node& root, const PoolType* pool, const Datum& parameters,
                             Scratch& storage);

}  // namespace slotstore::internal
