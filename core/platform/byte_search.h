#pragma once

#include <string_view>

namespace slotstore::internal {

// Whether `part` occurs in `whole`. Unlike std::string_view::find, it takes linear time whatever
// the bytes are.
bool ContainsBytes(std::string_view whole, std::string_view part);

}  // namespace slotstore::internal
