// The content of a JSON savegame. Each of these reads the value of one outer member.
#pragma once

#include <absl/status/status.h>

#include "slotstore/core/savegame/formats.h"
#include "slotstore/core/savegame/json_cursor.h"

namespace slotstore::internal {

// The builder needs them in this order.
absl::Status ReadJsonOrigin(JsonCursor& cursor, SavegameBuilder& builder);
absl::Status ReadJsonPools(JsonCursor& cursor, SavegameBuilder& builder);
absl::Status ReadJsonDroppedPools(JsonCursor& cursor, SavegameBuilder& builder);
absl::Status ReadJsonSlots(JsonCursor& cursor, SavegameBuilder& builder);
// These go into `part`, for the builder to get once it has the pools.
absl::Status ReadJsonRules(JsonCursor& cursor, SavegameBuilder& builder, v1::Change& part);

}  // namespace slotstore::internal
