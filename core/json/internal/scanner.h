// A plain reading of JSON's grammar, for what simdjson does not tell: where things are.
#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/json/syntax.h"

namespace slotstore::json::internal {

// The first fault in `text`, with its line and column; OK if it has none.
absl::Status FindFault(std::string_view text, size_t max_depth);

// The same for a text that has to be an array, whose elements may each be `max_depth` deep.
absl::Status ScanArray(std::string_view text, size_t max_depth, std::vector<ElementText>& elements);

}  // namespace slotstore::json::internal
