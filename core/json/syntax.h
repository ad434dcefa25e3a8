// Checking and splitting JSON text without a Store. These functions may be called from any thread.
#pragma once

#include <cstddef>
#include <string_view>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

namespace slotstore::json {

// Returns OK if `text` is one JSON value (RFC 8259, UTF-8, no byte order mark) that a Store can
// hold.
//
// Fails with INVALID_VALUE for bad syntax, or for a number that is too large for a double. Fails
// with LIMIT_EXCEEDED if the value is deeper than limits::kDocumentDepth, or longer than
// limits::kDocumentBytes either as given or as it would be written back. Lines and columns in
// messages count from 1, and columns count characters.
absl::Status Validate(std::string_view text);

// The text of one element of an array.
struct ElementText {
  std::string_view text;
  size_t line = 0;  // where it starts
};

// Returns the elements of the JSON array in `text`. They point into `text`, which must outlive
// them.
//
// Fails with INVALID_VALUE if `text` is not an array or has bad syntax, and with LIMIT_EXCEEDED if
// an element is deeper than limits::kDocumentDepth. Sizes are not checked, so the array may be
// larger than a document.
absl::StatusOr<std::vector<ElementText>> SplitArray(std::string_view text);

}  // namespace slotstore::json
