// Parsing in two passes of a Reader: one that checks and measures, and one that builds. It is
// slower than simdjson, but needs no scratch memory to find out that a text is too large.
#pragma once

#include <cstddef>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/json/token.h"

namespace slotstore::json::internal {

struct MeasuredText {
  std::string_view text;
  size_t max_depth = 0;
  size_t container_bytes = 0;  // the least that its arrays and objects take in a store
  size_t most_open_cells = 0;  // that a Builder holds at once
};

// Fails as Validate does.
absl::StatusOr<MeasuredText> Measure(std::string_view text, size_t max_depth);

// A reference to a new value. Fails when tokens or the storage's room run out, and then leaves
// nothing behind.
absl::StatusOr<Token> BuildMeasured(const MeasuredText& measured, Storage& storage);

}  // namespace slotstore::json::internal
