#pragma once

#include <atomic>
#include <functional>
#include <memory>

#include "slotstore/internal/replication.pb.h"
#include "slotstore/server/engine/caller.h"
#include "slotstore/server/engine/cursor.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/server/engine/feed.h"
#include "slotstore/server/engine/image.h"

namespace slotstore::internal {

inline constexpr auto kReplicaHeartbeat = std::chrono::milliseconds(500);

// The primary's side of one replica's stream, as FollowResponse messages: the log from where the
// replica stands, or a snapshot first when that is gone.
class ReplicaFeed final : public Feed {
 public:
  ReplicaFeed(Engine& engine, FollowRequest hello, std::function<void()> wake,
              const Caller& caller = Anyone());
  ~ReplicaFeed() override;

  absl::StatusOr<std::optional<std::string>> Next() override;
  std::string Heartbeat() override;
  std::chrono::milliseconds heartbeat_interval() const override { return kReplicaHeartbeat; }

  // From any thread, for the replica's later messages.
  void Acknowledge(uint64_t stored_position);

 private:
  absl::Status Admit();
  absl::StatusOr<std::vector<RecordPtr>> NextRecords();

  Engine& engine_;
  const Caller& caller_;
  const FollowRequest hello_;
  const std::function<void()> wake_;
  std::shared_ptr<State> state_;  // null until the replica is admitted
  std::atomic<bool> synchronous_ = false;
  // Any other replica gets only released records, since it could show them to its own clients.
  Horizon horizon_ = Horizon::kReleased;
  std::unique_ptr<Image> image_;
  std::unique_ptr<Cursor> cursor_;
};

}  // namespace slotstore::internal
