// JSON Pointer (RFC 6901).
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include <absl/container/inlined_vector.h>
#include <absl/status/statusor.h>

#include "slotstore/core/json/internal/storage/storage.h"

namespace slotstore::json::internal {

// Where a pointer leads. Its last step may name something that does not exist yet.
struct Place {
  absl::InlinedVector<Token, 8> ancestors;  // from the root to the parent; none for the root
  std::string key;                          // the last step, unescaped
  size_t index = 0;                         // if the parent is an array: at most its size
  Cell value;                               // invalid if nothing is there
};

// INVALID_POINTER, or POINTER_NOT_FOUND unless a value could be added there.
absl::StatusOr<Place> Locate(const Storage& storage, Cell root, std::string_view pointer);
// POINTER_NOT_FOUND also if nothing is there.
absl::StatusOr<Place> LocateValue(const Storage& storage, Cell root, std::string_view pointer);

// Appends "/" and the escaped key.
void AppendStep(std::string_view key, std::string& pointer);

}  // namespace slotstore::json::internal
