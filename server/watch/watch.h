#pragma once

#include <atomic>
#include <functional>
#include <future>
#include <memory>
#include <optional>
#include <stop_token>
#include <string>
#include <variant>

#include "slotstore/core/world/read/snapshot.h"
#include "slotstore/server/engine/replica_lag.h"
#include "slotstore/server/watch/watch_feed.h"

namespace slotstore::internal {

// One watcher's v1::WatchResponse messages: a snapshot or a resumption, then every change.
//
//   Opening --> Missing --> the stream ends with an error
//      |
//      +------> AwaitingCommit --> SendingSnapshot --> SendingChanges
//                      |                                     ^
//                      +----- if the watcher can resume -----+
//
// Every state goes back to Opening when the watcher needs a new snapshot.
class Watch final : public WatchFeed {
 public:
  Watch(Engine& engine, v1::WatchRequest request, AuthorizeSelection authorize,
        std::function<void()> wake, MeterWork meter = nullptr);
  ~Watch() override;

  void Post(Task task) override;
  absl::StatusOr<std::optional<std::string>> Next() override;
  bool drained() const override { return pace_.drained; }
  Time due() const override;
  std::string Heartbeat() override;
  std::chrono::milliseconds heartbeat_interval() const override;

 private:
  // It looks for the world. A replica stays here until it has caught up with the watcher.
  struct Opening {
    std::optional<SnapshotCause> resync;  // why the watcher may not resume
  };
  // A wait for the journal to commit the record at `position`.
  struct CommitWait {
    uint64_t position = 0;
    bool registered = false;
  };
  // This server lacks the world. In a cluster it finds out where the world is. Outside one it says
  // that there is none, once that is committed.
  struct Missing {
    CommitWait wait;
    std::future<absl::Status> whereabouts;
  };
  struct SendingSnapshot {
    std::unique_ptr<Snapshot> snapshot;
    SnapshotCause cause;  // set until the first part is sent
    bool is_resync;
  };
  // The world's present state may not be sent before it is committed.
  struct AwaitingCommit {
    CommitWait wait;
    std::optional<SendingSnapshot> then;
  };
  struct SendingChanges {};
  using Phase = std::variant<Opening, Missing, AwaitingCommit, SendingSnapshot, SendingChanges>;

  // What the stream that carries the watch asks after each step.
  struct Pace {
    bool drained = false;
    bool untold = false;  // the watcher's revision has moved since the last message
    Time due = Time::max();
  };

  // Each does the work of its state, and may leave it, which destroys the argument.
  absl::Status Advance(Opening opening);
  absl::Status Advance(Missing& missing);
  void Advance(AwaitingCommit& awaiting);
  std::optional<std::string> NextPart(SendingSnapshot& sending);
  absl::StatusOr<std::optional<std::string>> NextChanges();

  absl::Status OpenIn(HostedWorld& hosted, std::optional<SnapshotCause> resync);
  // Whether the watcher holds what its first selection finds, as of a revision that can be
  // followed.
  bool CanResume(HostedWorld& hosted) const;
  // Whether the wait is over. If the record is lost instead, the watch starts again.
  bool Committed(CommitWait& wait);
  void Resync(SnapshotCause cause = v1::SnapshotPart::CAUSE_FELL_BEHIND);

  const Time arrived_;
  std::stop_source ended_;
  // Watchers that have to wait for the world do so apart from those that only send its changes.
  const std::shared_ptr<Strand> scans_queue_;
  const std::shared_ptr<Strand> changes_queue_;
  std::atomic<bool> scanning_ = true;

  Phase phase_;
  std::unique_ptr<ChangeStream> changes_;  // null while Opening or Missing
  std::optional<Seen> seen_;               // where the watcher stands, if it has anything
  std::shared_ptr<const Player> player_;   // as the caller last was, if it is one
  Pace pace_;
};

}  // namespace slotstore::internal
