#pragma once

#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/world/expressions/node.h"

namespace slotstore::internal {

// The tree of an expression, which points into `text` and `storage`. What CEL has and this subset
// lacks is refused by its name and column.
absl::StatusOr<Node> ParseExpression(std::string_view text, Scratch& storage);

}  // namespace slotstore::internal
