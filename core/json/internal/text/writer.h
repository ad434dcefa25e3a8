// Values as compact JSON text.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include "slotstore/core/json/internal/storage/storage.h"

namespace slotstore::json::internal {

void AppendText(const Storage& storage, Cell value, std::string& out);

// The lengths of what AppendText writes.
size_t TextBytes(const Storage& storage, Cell value);
size_t StringTextBytes(std::string_view text);
size_t FloatTextBytes(double value);

}  // namespace slotstore::json::internal
