#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <stop_token>
#include <thread>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/api/requests/backend.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/server/runtime/reloadable.h"

namespace slotstore::internal {

// Keeps a replica's engine following its primary, across lost connections and restarts.
// It starts by itself only if the engine was told whom to follow.
class Follower final : public FollowerControl {
 public:
  struct Target {
    bool operator==(const Target&) const = default;

    std::string address;
    // In a group: this server's id, and the term that the primary must have.
    std::string member_id;
    uint64_t term = 0;
  };

  // `security` outlives it.
  Follower(Engine& engine, const Reloadable<Security>& security);

  // Leaves the present target, if that is another.
  void Follow(const Target& target);
  Progress progress() const override;
  absl::StatusOr<bool> Promote() override;
  void Stop();
  // When a message last came from any primary.
  Time last_heard() const { return last_heard_; }

 private:
  class Session;
  using Clock = std::chrono::steady_clock;

  void Run(const std::stop_token& stop);
  void NoteHeard(uint64_t primary_position, bool resyncing);
  void NoteLost(const absl::Status& status);

  Engine& engine_;
  const Reloadable<Security>& security_;
  mutable Mutex mutex_;
  bool connected_ ABSL_GUARDED_BY(mutex_) = false;
  absl::Status problem_ ABSL_GUARDED_BY(mutex_);
  uint64_t lag_records_ ABSL_GUARDED_BY(mutex_) = 0;
  std::atomic<Time> last_heard_;
  const Clock::time_point started_ = Clock::now();

  Mutex thread_mutex_{LockRank::kJob};
  Target target_;  // it changes only while there is no thread
  std::jthread thread_ ABSL_GUARDED_BY(thread_mutex_);
};

}  // namespace slotstore::internal
