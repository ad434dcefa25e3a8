#pragma once

#include <string>

#include "slotstore/core/world/fields/datum.h"

namespace slotstore::internal {

// The datum as JSON. As in CEL's own mapping, bytes are base64, a map's keys become strings, and a
// double that is not finite is "NaN", "Infinity" or "-Infinity". Integers stay numbers.
std::string JsonOf(const Datum& datum);

}  // namespace slotstore::internal
