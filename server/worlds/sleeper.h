#pragma once

#include <atomic>
#include <cstdint>
#include <optional>
#include <vector>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/metrics/metrics.h"
#include "slotstore/server/worlds/world_table.h"

namespace slotstore::internal {

struct MemoryOptions {
  size_t max_memory_bytes = 0;  // 0 is no limit
  // Absent puts worlds to sleep only when memory is short.
  std::optional<Duration> sleep_after;
};

// Puts idle worlds to sleep, the least recently used first. It writes a world to a world file
// unless that revision is in one, syncs the file, and only then lets go of the content. Sleep is
// not logged, so each server of a group decides for itself. Without a data directory it does
// nothing. It waits for the disk but never for a world, so a world's task may call it. Thread-safe.
class Sleeper {
 public:
  Sleeper(const WorldHost& host, Metrics& metrics, const MemoryOptions& options);

  // Frees memory until `bytes` more and another world fit, or no idle world is left. Returns
  // whether they fitted, although other callers may have taken the room since.
  bool MakeRoom(WorldTable& worlds, size_t bytes);
  // A few times a second: applies `sleep_after`, and keeps some room free so that calls seldom
  // have to make it.
  void Tick(WorldTable& worlds);

  // Whether it has a watcher, a session or a transfer, and so will not be idle soon.
  static bool IsPinned(const HostedWorld& world);
  // The memory of the worlds that were pinned when it last looked.
  size_t pinned_bytes() const { return pinned_bytes_; }
  // Whether no world can be written for now.
  bool failing() const {
    return host_.files == nullptr || host_.runtime.Now() < next_write_.load();
  }
  // Grows with the work that a recovery would have to do again, in bytes.
  uint64_t work_done() const { return work_done_; }

 private:
  struct Candidate {
    Time last_used;
    uint64_t id;
  };
  struct Excess {
    bool any() const { return bytes > 0 || worlds > 0; }

    int64_t bytes = 0;
    int64_t worlds = 0;
  };

  // By how much `bytes` more and another world would pass so many tenths of the limits.
  Excess ExcessOf(const WorldTable& worlds, size_t bytes, size_t tenths) const;
  // The most recently used first. A world that has not woken counts as never used.
  std::vector<Candidate> FindIdle(WorldTable& worlds);
  // Takes one batch from the back of `candidates`, of no more than it takes to cover `wanted`.
  void SleepBatch(WorldTable& worlds, std::vector<Candidate>& candidates, Excess wanted)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // From inside a task of the world.
  absl::StatusOr<WorldLocation> Write(HostedWorld& world) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const WorldHost host_;
  Metrics& metrics_;
  const MemoryOptions options_;
  std::atomic<size_t> pinned_bytes_ = 0;
  std::atomic<uint64_t> work_done_ = 0;
  std::atomic<Time> next_write_;    // after a failure
  std::atomic<bool> busy_ = false;  // with a batch

  Mutex mutex_{LockRank::kSnapshotFile};
  std::optional<WorldFileWriter> writer_ ABSL_GUARDED_BY(mutex_);
  std::vector<Candidate> candidates_ ABSL_GUARDED_BY(mutex_);  // for MakeRoom
  Time next_search_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
