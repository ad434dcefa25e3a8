// JSON as game tools write it, which is not always one standard document.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "slotstore/core/json/syntax.h"

namespace slotstore::cli {

// `text` with its comments and trailing commas blanked, and NaN and Infinity as null. Lines keep
// their numbers. Anything else that is wrong stays, for the parser to refuse.
std::string WithoutExtensions(std::string_view text);

// The objects and arrays that stand back to back in `text`, which they point into. They are told
// apart by their brackets alone, so the last may be anything that is left.
std::vector<json::ElementText> SplitDocuments(std::string_view text);

}  // namespace slotstore::cli
