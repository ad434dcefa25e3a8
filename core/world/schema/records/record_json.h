// Fixed records as JSON. docs/guides/fields.md has the mapping.
#pragma once

#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/world/schema/records/record_layout.h"

namespace slotstore::internal {

// In these two, `at` points at the field itself.
void AppendFieldJson(const RecordField& field, const char* at, std::string& out);
// Writes what `text` mentions, and leaves the rest. INVALID_VALUE, naming the field, unless that
// can hold it exactly; a real number is rounded to the nearest.
absl::Status ReadFieldJson(const RecordField& field, std::string_view text, char* at);

// `record` has the layout's size.
std::string RecordToJson(const RecordLayout& layout, std::string_view record);
// A field that `text` leaves out has its default.
absl::StatusOr<std::string> RecordFromJson(const RecordLayout& layout, std::string_view text);

}  // namespace slotstore::internal
