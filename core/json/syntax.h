// Checking and splitting JSON text without a Store.
#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

namespace slotstore::json {

// Whether `text` is one JSON value (RFC 8259, UTF-8, no byte order mark) that a Store can hold.
// INVALID_VALUE for bad syntax, or a number that is too large for a double.
// LIMIT_EXCEEDED past limits::kDocumentDepth, or past limits::kDocumentBytes either as given or as
// it would be written back. Lines and columns in messages count from 1, columns in characters.
absl::Status Validate(std::string_view text);

struct ElementText {
  std::string_view text;
  size_t line = 0;  // where it starts
};

// The elements of the array that `text` is, as views of `text`. Syntax and depth are checked as
// Validate would for each element. Sizes are not, so the array may be larger than a document.
absl::StatusOr<std::vector<ElementText>> SplitArray(std::string_view text);

}  // namespace slotstore::json
