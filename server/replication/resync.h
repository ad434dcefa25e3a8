#pragma once

#include <memory>

#include <absl/status/status.h>

#include "slotstore/server/engine/engine.h"

namespace slotstore::internal {

// A primary's snapshot on its way into a replica. It is built beside the replica's own data, which
// stays in service, and on disk, until the last record has arrived.
class Resync {
 public:
  explicit Resync(Engine& engine) : engine_(engine), state_(engine.catalog().NewState()) {}

  // The record that ends the snapshot swaps it in.
  absl::Status Take(const Record& record);

 private:
  Engine& engine_;
  std::shared_ptr<State> state_;
  std::unique_ptr<PendingFile> file_;
};

}  // namespace slotstore::internal
