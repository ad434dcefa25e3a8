// Offline work on a data directory. No function changes the directory that it reads.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/server/storage/directory.h"
#include "slotstore/server/storage/directory_scan.h"

namespace slotstore::internal {

struct Findings {
  struct World {
    std::string name;
    uint64_t revision = 0;
    uint64_t objects = 0;
    std::string digest;
  };

  DirectoryScan scan;  // its `problem` is the damage, if there is any
  std::vector<World> worlds;
};

// Reads everything as a start would.
Findings Verify(Directory& directory);

// Writes all that comes before the first damage into `target`, which must be empty. The result is a
// new store with new history ids, so old clients resync and old replicas keep their data.
absl::StatusOr<Findings> Repair(Directory& damaged, Directory& target);
// The same for a backup, but it writes nothing unless that is whole.
absl::StatusOr<Findings> Restore(Directory& backup, Directory& target);

}  // namespace slotstore::internal
