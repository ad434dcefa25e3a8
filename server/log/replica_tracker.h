#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/log/journal.h"

namespace slotstore::internal {

// The replicas that are connected to a primary and could be its standby, each under a key: its
// name, or in a group its member id. Thread-safe.
class ReplicaTracker {
 public:
  struct Replica {
    uint64_t acknowledged = 0;
    bool resyncing = false;
    std::chrono::steady_clock::time_point heard = std::chrono::steady_clock::now();
    // When the last message was sent that it is known to have received.
    Time reached;
  };

  // One replica's stream, for the primary epoch in which it was made.
  class Registration {
   public:
    // `wake` is called when horizon() may have changed.
    Registration(ReplicaTracker& replica_tracker, std::string key, std::function<void()> wake);
    Registration(const Registration&) = delete;
    ~Registration();

    // Only the chosen replica gets records that are not yet committed.
    Horizon horizon() const;
    void Acknowledge(uint64_t position, Time reached = {});
    void SetResyncing(bool resyncing);

   private:
    friend class ReplicaTracker;

    ReplicaTracker& replica_tracker_;
    const std::string key_;
    const uint64_t primary_epoch_;
    const std::function<void()> wake_;
    Replica replica_;  // guarded by the tracker's mutex
  };

  explicit ReplicaTracker(Journal& journal) : journal_(journal) {}

  // Empty chooses none.
  void Choose(const std::string& key);
  // As Journal::RequireReplica, counting what that replica has acknowledged so far.
  void Require(const std::optional<std::string>& key);
  // Whether records are held back for a replica that is not connected.
  bool Stuck() const;
  std::map<std::string, Replica> replicas() const;

  // A replica of an older release has been refused, which will try again each second. Returns true
  // at most once a minute, for the log.
  bool NoteOutdated(Time now);
  bool RefusedOutdatedLately(Time now) const;

 private:
  Journal& journal_;
  mutable Mutex mutex_{LockRank::kRegistry};
  std::vector<Registration*> registrations_ ABSL_GUARDED_BY(mutex_);  // oldest first
  std::string chosen_ ABSL_GUARDED_BY(mutex_);
  std::optional<std::string> required_ ABSL_GUARDED_BY(mutex_);
  Time outdated_lately_until_ ABSL_GUARDED_BY(mutex_);
  Time next_outdated_report_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
