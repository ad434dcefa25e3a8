#pragma once

#include <cstdint>

#include "slotstore/core/world/state/world.h"
#include "slotstore/internal/savegame.pb.h"

namespace slotstore::internal {

// Which other worlds' handles mean the same as this one's.
struct Ancestry {
  // After `file` has replaced the world's content. If the file's handles may have named other
  // objects here, the world takes `new_history_id`.
  Ancestry AfterLoading(const SaveHeader& file, const World& replaced,
                        uint64_t new_history_id) const;

  // Whether a savegame with this history id was made in this world, or in the one that it came
  // from.
  bool Includes(uint64_t other) const {
    return other != 0 && (other == history_id || other == origin_history_id);
  }

  uint64_t history_id = 0;
  // The last savegame from elsewhere that was loaded: the two worlds agree up to its revision.
  uint64_t origin_history_id = 0;
  uint64_t origin_revision = 0;
};

}  // namespace slotstore::internal
