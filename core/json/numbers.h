// JSON's number literals.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace slotstore::json {

// The double nearest to a literal: zero if it is too small, and an infinity if it is too large.
double ToDouble(std::string_view literal);

// `text` with ".0" after each integer literal outside INT64_MIN..UINT64_MAX. A Store reads both
// forms as the same double, but release 1.0 reads only the second. Nothing if the text has no such
// literal, or is not JSON. Most texts are not read in full.
std::optional<std::string> WithWideIntegersAsFloats(std::string_view text);

}  // namespace slotstore::json
