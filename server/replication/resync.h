#pragma once

#include <memory>

#include <absl/status/status.h>

#include "slotstore/server/engine/engine.h"
#include "slotstore/server/storage/snapshot_writer.h"

namespace slotstore::internal {

// A primary's snapshot on its way into a replica. It is built beside the replica's own data, which
// stays in service, and on disk, until the last record has arrived. With a data directory, the
// worlds that sleep on the primary go straight to the disk, and sleep here too.
class Resync {
 public:
  explicit Resync(Engine& engine) : engine_(engine), state_(engine.catalog().NewState()) {}

  // The record that ends the snapshot swaps it in.
  absl::Status Take(const Record& record);

 private:
  absl::Status Store(const Record& record);
  // For a world that the primary could not read. Returns whether this replica had it whole.
  absl::StatusOr<bool> StoreOwnCopy(uint64_t world_id);
  // Otherwise its copy may be the last that can be read, so that is written out as a savegame.
  absl::Status RescueOwnCopy(uint64_t world_id);

  Engine& engine_;
  std::shared_ptr<State> state_;
  std::unique_ptr<SnapshotWriter> writer_;
  WorldCreated last_world_;
};

}  // namespace slotstore::internal
