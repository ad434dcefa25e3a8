#pragma once

#include <future>
#include <memory>
#include <optional>
#include <string>

#include "slotstore/core/world/changes/net_change.h"
#include "slotstore/server/watch/watch_feed.h"

namespace slotstore::internal {

// A watch that plays a span of a world's past. It moves a copy of its own forward by the revisions'
// times, and sends what a watcher of that copy would get.
//
//   Opening --> Seeking --> SendingSnapshot --> Playing --> Ended
//                  ^               ^-- a resync ---'          |
//                  '------------- a new selection ------------'
class Replay final : public WatchFeed {
 public:
  using WatchFeed::WatchFeed;
  ~Replay() override { GiveBackCopy(); }

  void Post(Task task) override { queue_->Post(std::move(task)); }
  absl::StatusOr<std::optional<std::string>> Next() override;
  Time due() const override { return due_; }
  std::string Heartbeat() override;

 private:
  enum class Phase { kOpening, kSeeking, kSendingSnapshot, kPlaying, kEnded };
  using Message = absl::StatusOr<std::optional<v1::WatchResponse>>;

  // Each does the work of its phase, and may leave it.
  absl::Status Open();
  absl::Status Seek();
  Message NextPart();
  Message Play();

  absl::Status NotePresent(HostedWorld& world);
  // Ends the replay if its world has gone, and has a player judged by the latest rules and claims.
  absl::Status CheckPresent();
  // Returns false, having done nothing, if a player has to wait.
  bool Metered(absl::FunctionRef<void()> work);
  absl::Status BeginSnapshot(SnapshotCause cause);
  Message Reselect();
  // Takes the revisions that are due into `response`. Returns why a snapshot has to follow, if so.
  absl::StatusOr<std::optional<SnapshotCause>> TakeRevisions(v1::WatchResponse& response);
  std::optional<SnapshotCause> AddChange(NetChange& net, v1::WatchResponse& response);
  // After the copy has come as far as the clock allows.
  void ScheduleNextRevision();
  Until DueBy(Time now) const;
  v1::WatchResponse WithHeader() const;
  void GiveBackCopy();
  double speed() const { return request_.replay().speed() == 0 ? 1 : request_.replay().speed(); }

  const std::shared_ptr<Strand> queue_ =
      engine_.queues().For(world_name(), WorldQueues::Purpose::kPast);
  Phase phase_ = Phase::kOpening;
  std::future<absl::Status> awaited_;  // where the world is, or that its present is committed
  Present present_;
  std::shared_ptr<const Player> player_;
  std::unique_ptr<PastReader> reader_;
  std::optional<RegisteredSelection> selection_;
  std::unique_ptr<Snapshot> snapshot_;
  std::optional<SnapshotCause> cause_;  // of the snapshot that is to begin
  v1::WatchResponse position_;          // where the watcher stands, as WithHeader says it
  // The time of the past that was being played at `started_`; 0 until there is one.
  uint64_t start_unix_ms_ = 0;
  Time started_;
  Time next_tick_;
  Time due_ = Time::max();
};

}  // namespace slotstore::internal
