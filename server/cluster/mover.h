#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <set>
#include <stop_token>
#include <string>
#include <thread>
#include <vector>

#include "slotstore/server/cluster/placement.h"
#include "slotstore/server/runtime/reloadable.h"

namespace slotstore::internal {

// Moves this group's worlds to others: one on request, or as many as a drain or a rebalancing has
// asked for in etcd. It records its progress there, so the next primary goes on from that.
// Thread-safe.
class Mover {
 public:
  // `peers` outlives it.
  Mover(Engine& engine, ClusterMetadata& metadata, Placement& placement,
        const Reloadable<Security>& peers);

  // Calls `done` on a thread of its own. UNAVAILABLE if too many worlds are leaving already.
  using Moved = absl::AnyInvocable<void(absl::StatusOr<v1::MoveWorldResponse>)>;
  void Move(WorldPtr world, std::string group, Moved done);

 private:
  using Clock = std::chrono::steady_clock;
  struct Candidate {
    uint64_t id = 0;
    uint64_t memory_bytes = 0;
    double calls_per_second = 0;
  };
  struct Chosen {
    uint64_t id = 0;
    std::string group;
    double weight = 0;
  };

  struct SentBatch {
    Clock::time_point begun;
    uint64_t worlds = 0;
    uint64_t bytes = 0;
  };

  void Run(const std::stop_token& stop);
  // When the entry's pace allows another batch.
  Clock::time_point NextBatchAt(const MovesEntry& entry) const;
  // Moves one batch if it is due, and returns how long to wait before the next step.
  absl::StatusOr<Duration> Step();
  void ListCandidates(const MovesEntry& entry);
  // Takes them out of the entry's targets.
  absl::Status ChooseBatch(MovesEntry& entry, std::vector<Chosen>& batch);
  // Notes the outcomes in the entry. Returns whether all of the moves failed.
  bool MoveBatch(const std::vector<Chosen>& batch, MovesEntry& entry);
  // For a group that has nothing left to try. Returns whether its work is done.
  absl::StatusOr<bool> Conclude(const MovesEntry& entry);

  Engine& engine_;
  ClusterMetadata& metadata_;
  Placement& placement_;
  const Reloadable<Security>& peers_;
  const std::string group_;
  std::atomic<size_t> moves_ = 0;

  // Only for its own thread.
  int64_t entry_revision_ = 0;            // as it last wrote or read it
  std::vector<Candidate> candidates_;     // the next is last
  std::set<std::string> failing_groups_;  // to which a move has failed since they were listed
  SentBatch last_batch_;
  // The most in a batch. It shrinks when moves fail, as they do when many groups send to one.
  size_t window_ = 4;
  int failures_in_a_row_ = 0;  // of whole batches

  ThreadPool pool_{limits::kMoves};
  std::jthread thread_;
};

}  // namespace slotstore::internal
