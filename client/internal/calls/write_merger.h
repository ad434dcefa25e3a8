#pragma once

#include <chrono>
#include <cstdint>
#include <memory>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/client/batch.h"
#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {

// Makes one batch of the single writes that several threads make at once on a world. A lone caller
// sends its own write, on its own thread, at once. Thread-safe.
class WriteMerger {
 public:
  struct Write {
    // Only writes that agree in these three are merged.
    uint64_t session = 0;
    uint64_t history_id = 0;
    std::chrono::milliseconds timeout;
    // What it updates, or null. Two updates of one object never share a revision, or a guard could
    // not tell them apart.
    AnyHandle updated;
    // Adds the write, and returns the place of its handle if it creates one.
    absl::FunctionRef<size_t(Batch&)> add;
  };
  struct Written {
    uint64_t revision = 0;
    AnyHandle created;
  };
  using Commit = absl::FunctionRef<absl::StatusOr<CommitResult>(Batch)>;

  // `commit` is this caller's way to the server, and may come to carry other callers' writes. If
  // one of those is refused, each is sent again alone, so that a caller gets only errors of its
  // own. But once an attempt of their batch has gone unanswered, none is sent under a new request
  // id, since that attempt may yet arrive.
  absl::StatusOr<Written> Merge(const Write& write, Commit commit);

 private:
  struct Group;
  // Waits for a lane, closes the group to further writes, and sends it.
  void Lead(const std::shared_ptr<Group>& group, Commit commit)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Mutex mutex_;
  CondVar lane_freed_;
  int busy_lanes_ ABSL_GUARDED_BY(mutex_) = 0;
  // It waits for a lane, and others may join it.
  std::shared_ptr<Group> open_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
