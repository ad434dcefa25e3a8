#pragma once

#include <functional>
#include <memory>
#include <set>

#include <absl/container/flat_hash_set.h>
#include <absl/status/statusor.h>

#include "slotstore/server/engine/engine.h"
#include "slotstore/server/snapshot/state_snapshot.h"
#include "slotstore/server/storage/snapshot_writer.h"

namespace slotstore::internal {

// Writes one snapshot to the data directory, in steps. Of the worlds, it writes only those that
// have changed, and those that are left in files which are mostly unused.
class SnapshotJob {
 public:
  enum class Progress { kWorking, kWaiting, kDone };

  // The engine has a data directory. After kWaiting, `wake` says when to step again.
  SnapshotJob(Engine& engine, std::function<void()> wake);

  absl::StatusOr<Progress> Step();
  // Once it is done: what it wrote, apart from the worlds that it only copied to empty their files.
  uint64_t written_bytes() const { return writer_->written_bytes(); }

 private:
  absl::StatusOr<bool> TakeStored(const WorldInfo& world);

  Engine& engine_;
  DataDirectory& data_;
  const std::set<uint64_t> files_to_empty_;
  absl::flat_hash_set<uint64_t> copied_;  // the worlds that are being read out of those
  StateSnapshot snapshot_;
  std::unique_ptr<SnapshotWriter> writer_;
};

// Takes snapshots when they are due and drops the log that they cover, on a thread of its own.
class Snapshotter {
 public:
  explicit Snapshotter(Engine& engine);

 private:
  struct Signal;

  void Run(const std::stop_token& stop);
  bool Due();
  absl::Status WriteSnapshot(const std::stop_token& stop);
  absl::Status DropOldLog();

  Engine& engine_;
  const std::shared_ptr<Signal> signal_;
  uint64_t peak_data_bytes_ = 0;  // since the last snapshot
  // Of the last snapshot: what it wrote, and how much work the sleeper had done when it began.
  uint64_t written_bytes_;
  uint64_t sleeper_work_ = 0;
  std::jthread thread_;
};

}  // namespace slotstore::internal
