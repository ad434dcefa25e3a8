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
  struct Damaged {
    uint64_t id = 0;
    absl::Status problem;  // it names the world
  };

  // The scan's, or else that of a damaged world.
  absl::Status FirstProblem() const;

  DirectoryScan scan;  // its `problem` is the damage that would stop a start, if there is any
  std::vector<World> worlds;
  std::vector<Damaged> damaged;
};

// Reads all that a start would, and the sleeping worlds too.
Findings Verify(Directory& directory);

// Writes all that comes before the first damage to the log or the snapshot into `target`, which
// must be empty. It leaves out the damaged worlds. The result is a new store with new history ids,
// so old clients resync and old replicas keep their data.
absl::StatusOr<Findings> Repair(Directory& damaged, Directory& target);
// The same for a backup, but it writes nothing unless that is whole.
absl::StatusOr<Findings> Restore(Directory& backup, Directory& target);

}  // namespace slotstore::internal
