#pragma once

#include <optional>

#include <absl/status/status.h>

#include "slotstore/core/world/expressions/node.h"

namespace slotstore::internal {

// What the names in an expression stand for.
struct Names {
  const PoolType* pool = nullptr;  // null if there is no object
  Datum parameters;
  std::optional<Datum> claims;  // in a rule, which knows them as `auth`
  bool has_old = false;         // in an update rule
};

// Makes a parsed tree ready to run: it resolves the names against `pool`, which is null if there is
// no object, and works out beforehand all that is constant, in `storage`. If the pool's type says
// what its fields are, it also refuses what could only fail.
absl::Status CheckExpression(Node& root, const Names& names, Scratch& storage);

}  // namespace slotstore::internal
