#pragma once

#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/world/fields/datum.h"
#include "slotstore/core/world/fields/scratch.h"

namespace slotstore::internal {

// The map that `params` stands for, from the text of a JSON object. Empty text is an empty map.
// All that it points to is in `storage`.
absl::StatusOr<Datum> ParseParameters(std::string_view text, Scratch& storage);

// Whether a claim of this name describes the token rather than its player. Rules do not see those,
// so a renewed token leaves the player's views as they are.
inline bool IsClaimOnToken(std::string_view name) {
  return name == "exp" || name == "iat" || name == "nbf" || name == "jti";
}

}  // namespace slotstore::internal
