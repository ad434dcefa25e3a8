#pragma once

#include <atomic>
#include <functional>
#include <memory>

#include "slotstore/internal/replication.pb.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/server/log/cursor.h"
#include "slotstore/server/replication/older_history.h"
#include "slotstore/server/runtime/feed.h"
#include "slotstore/server/snapshot/state_snapshot.h"

namespace slotstore::internal {

inline constexpr auto kReplicaHeartbeat = std::chrono::milliseconds(500);

// The primary's side of one replica's stream, as FollowResponse messages: the log from where the
// replica stands, or a snapshot first when that is gone.
class ReplicaFeed final : public Feed {
 public:
  // `authorize` is asked before each message, since the replica's token can be withdrawn.
  ReplicaFeed(Engine& engine, FollowRequest hello, std::function<absl::Status()> authorize,
              std::function<void()> wake);
  ~ReplicaFeed() override;

  void Post(Task task) override { engine_.runtime().services().Post(std::move(task)); }
  absl::StatusOr<std::optional<std::string>> Next() override;
  Time due() const override { return older_history_ ? older_history_due_ : Time::max(); }
  std::string Heartbeat() override;
  std::chrono::milliseconds heartbeat_interval() const override { return kReplicaHeartbeat; }

  // From any thread, for the replica's later messages.
  void Acknowledge(uint64_t stored_position, int64_t last_sent_at = 0);

 private:
  std::string Finish(FollowResponse& response) const;
  absl::Status Admit();
  absl::Status CheckUnchanged() const;
  void Resume(uint64_t position);
  void BeginSnapshot();
  absl::StatusOr<std::vector<RecordPtr>> NextRecords();
  // For a replica whose log begins at `first_position`.
  void BeginOlderHistory(uint64_t first_position);
  std::optional<OlderHistory> NextOlderHistory();

  Engine& engine_;
  const std::function<absl::Status()> authorize_;
  const FollowRequest hello_;
  const std::function<void()> wake_;
  std::shared_ptr<State> state_;  // null until the replica is admitted
  uint64_t primary_epoch_ = 0;
  // Null unless it could be the standby.
  std::unique_ptr<ReplicaTracker::Registration> registration_;
  std::atomic<bool> registered_ = false;
  // All but the standby get only committed records, since they could show them to their own
  // clients.
  Horizon horizon_ = Horizon::kCommitted;
  std::unique_ptr<StateSnapshot> snapshot_;
  std::unique_ptr<Cursor> cursor_;
  uint64_t sent_position_ = 0;  // while there is a cursor
  std::optional<OlderHistorySender> older_history_;
  Time older_history_due_;
};

}  // namespace slotstore::internal
