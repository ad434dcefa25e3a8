#pragma once

#include <string>

#include "slotstore/core/json/value.h"

namespace slotstore::json {

// A JSON Patch (RFC 6902) that turns `before` into exactly `after`, key order included. It is short
// where little has changed, but not the shortest there is: an element that moves is written anew.
std::string Diff(View before, View after);

}  // namespace slotstore::json
