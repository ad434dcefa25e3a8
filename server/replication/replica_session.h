#pragma once

#include <cstdint>
#include <functional>
#include <optional>

#include "slotstore/internal/replication.pb.h"
#include "slotstore/server/replication/older_history.h"
#include "slotstore/server/replication/replica_apply.h"
#include "slotstore/server/replication/resync.h"

namespace slotstore::internal {

// The replica's side of one stream from its primary, whatever carries it. Use it from one thread.
class ReplicaSession {
 public:
  // `acknowledge` is told, on any thread and perhaps after this is gone, each position to confirm.
  ReplicaSession(Engine& engine, std::function<void(uint64_t)> acknowledge)
      : engine_(engine),
        acknowledge_(std::move(acknowledge)),
        wants_snapshot_(engine.state()->HasOwnDamage()) {}
  ReplicaSession(const ReplicaSession&) = delete;
  // Leaves the worlds with all that was logged applied.
  ~ReplicaSession() { FinishApplying(engine_); }

  // The stream's first message, but for the fields of a group's member.
  FollowRequest Hello() const;
  // Takes a whole message from the primary. After an error the stream has to end.
  absl::Status Take(FollowResponse response);

  bool resyncing() const { return resync_.has_value(); }

 private:
  absl::Status Take(Record record);

  Engine& engine_;
  const std::function<void(uint64_t)> acknowledge_;
  bool wants_snapshot_;  // until it has had one
  std::optional<Resync> resync_;
  OlderHistoryReceiver older_history_{engine_};
};

}  // namespace slotstore::internal
