// Reading inside a datum: the same calls for JSON, records, messages and an expression's literals.
#pragma once

#include <cstddef>
#include <string_view>

#include <absl/functional/function_ref.h>

#include "slotstore/core/pool/handle.h"
#include "slotstore/core/world/fields/datum.h"
#include "slotstore/core/world/fields/scratch.h"

namespace slotstore::internal {

// The string "pool:generation:index", or null.
Datum DatumOf(AnyHandle handle, Scratch& scratch);
// A reference gives its handle's string, and an invalid view kMissing.
Datum DatumOf(json::View view);
// `at` points at the field itself.
Datum DatumOf(const RecordField& field, const char* at, Scratch& scratch);

// The elements of a list, or the entries of a map.
size_t SizeOf(const Datum& container);

// These three give kMissing if nothing is there, or if the first argument has another kind.
Datum ElementOf(const Datum& list, size_t position, Scratch& scratch);
Datum EntryOf(const Datum& map, const Datum& key, Scratch& scratch);
// Of a map or a struct.
Datum MemberOf(const Datum& object, std::string_view name, Scratch& scratch);

// For a map or a struct. A message has only the fields that are set, as in CEL.
bool HasMember(const Datum& object, std::string_view name, Scratch& scratch);

// Goes through a list, whose keys are positions, or a map or a struct, until `visit` returns false.
// Returns whether it got to the end.
bool ForEachChild(const Datum& container, Scratch& scratch,
                  absl::FunctionRef<bool(const Datum& key, const Datum& child)> visit);

// CEL's equality: numbers of any types by their value, containers by their content, and false for
// other pairs of types. An enum also equals its name. It gives up once `scratch` has counted
// `max_steps`.
bool Equal(const Datum& a, const Datum& b, Scratch& scratch, size_t max_steps);

}  // namespace slotstore::internal
