// The text that declares a record's fields:
//
//   fields = item ("," item)*
//   item   = NAME ":" type ("=" DEFAULT)?  |  "@" OFFSET
//   type   = (SCALAR | INTEGER "(" NAME "=" N ("," NAME "=" N)* ")" | "{" fields "}") ("[" N "]")*
//
// Fields lie where C would put them. "@" gives the offset of the next one, or after the last the
// size of the struct.
#pragma once

#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/world/schema/records/record_layout.h"

namespace slotstore::internal {

// Returns the record as a struct. `defaults` becomes a record in which each field has its default.
absl::StatusOr<RecordField> ParseFields(std::string_view text, std::string& defaults);
// The reverse. With empty `defaults` it leaves them out.
std::string SpellFields(const RecordField& record, std::string_view defaults);
absl::Status CheckFieldsLength(std::string_view text);

// Such as "i32" or "char", for a field that is neither a struct nor an array.
std::string ScalarTypeName(const RecordField& field);

}  // namespace slotstore::internal
