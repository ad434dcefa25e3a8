#pragma once

#include <cstdint>
#include <string>

#include "slotstore/server/storage/stored_world.h"

namespace slotstore::internal {

// What is known of a world without waking it or waiting for it.
struct WorldInfo {
  // It lacks the location, and its name points into this object.
  StoredWorld ToEntry() const {
    return {.name = name,
            .id = id,
            .revision = revision,
            .history_id = history_id,
            .memory_bytes = memory_bytes,
            .next_expiry_unix_ms = next_expiry_unix_ms != UINT64_MAX ? next_expiry_unix_ms : 0,
            .condition = damaged ? StoredWorlds::CONDITION_DAMAGED
                         : awake ? StoredWorlds::CONDITION_AWAKE
                                 : StoredWorlds::CONDITION_ASLEEP};
  }

  std::string name;
  uint64_t id = 0;
  uint64_t revision = 0;
  uint64_t history_id = 0;
  uint64_t position = 0;      // as HostedWorld::position
  uint64_t memory_bytes = 0;  // that it takes while it is awake
  uint64_t next_expiry_unix_ms = UINT64_MAX;
  bool resident = false;  // it has a HostedWorld, whose queue may hold changes
  bool awake = false;
  bool damaged = false;
  WorldLocation location;  // empty if this revision is only in memory
};

}  // namespace slotstore::internal
