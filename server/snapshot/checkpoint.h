#pragma once

#include <functional>
#include <memory>

#include <absl/status/statusor.h>

#include "slotstore/server/engine/engine.h"
#include "slotstore/server/snapshot/state_snapshot.h"

namespace slotstore::internal {

// Writes one snapshot to the data directory, in steps.
class Checkpoint {
 public:
  enum class Progress { kWorking, kWaiting, kDone };

  // The engine has a data directory. After kWaiting, `wake` says when to step again.
  Checkpoint(Engine& engine, std::function<void()> wake)
      : engine_(engine),
        snapshot_(engine.catalog(), engine.journal(), Horizon::kStored, std::move(wake)) {}

  absl::StatusOr<Progress> Step();

 private:
  Engine& engine_;
  StateSnapshot snapshot_;
  std::unique_ptr<PendingFile> file_;
};

// Takes snapshots when they are due and drops the log that they cover, on a thread of its own.
class Checkpointer {
 public:
  explicit Checkpointer(Engine& engine);

 private:
  struct Signal;

  void Run(const std::stop_token& stop);
  bool Due();
  absl::Status WriteSnapshot(const std::stop_token& stop);
  absl::Status DropOldLog();

  Engine& engine_;
  const std::shared_ptr<Signal> signal_;
  size_t peak_memory_bytes_ = 0;  // since the last snapshot
  std::jthread thread_;
};

}  // namespace slotstore::internal
