#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/core/world/access/access.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/server/runtime/runtime.h"

namespace slotstore::internal {

// The time that sessions' leases are measured in. It passes only while the server could hear a
// renewal, so a pause of the server's own costs a session nothing. Thread-safe.
class LeaseClock {
 public:
  Duration now() const { return now_; }
  // From one thread, for time in which the server was listening.
  void Advance(Duration heard) {
    if (!refused_.exchange(false)) now_ = now() + heard;
  }
  // A renewal was turned away unread, so the time up to the next Advance does not count.
  void NoteRefusal() { refused_ = true; }

 private:
  std::atomic<Duration> now_{};
  std::atomic<bool> refused_ = false;
};

// When each session of a world lapses. Only a primary knows this, and only in memory: a session
// that it has not seen before, as after a restart or a promotion, starts on a whole lease.
// Thread-safe.
class Leases {
 public:
  // While one exists its session cannot lapse, and afterwards it has a whole lease. A renewal holds
  // one from its arrival to its answer, since its client may send no other until then.
  using Hold = std::shared_ptr<void>;

  explicit Leases(const LeaseClock& clock) : clock_(clock) {}

  // Null unless the session has a lease by now, and `access` may renew it.
  Hold TryHold(uint64_t session, const Access& access);
  // Whether Lapsed has anything to do. `newest_session` is the world's highest id.
  bool Due(uint64_t newest_session) const {
    return clock_.now() >= next_end_.load() || newest_session > newest_seen_;
  }

  // The rest need the world to themselves. It reflects the log up to `position`.

  // Gives an open session a lease if it has none yet.
  void Track(const v1::Session& session, uint64_t position);
  // The sessions to end. `committed` is the last committed position.
  std::vector<uint64_t> Lapsed(const World& world, uint64_t position, uint64_t committed);
  // After a time in which nobody could renew here.
  void StartAfresh();

 private:
  struct Lease {
    std::string holder;
    Duration ttl;
    // The lease does not begin before this record is committed, since until then its client may
    // not know of the session.
    uint64_t position;
    std::atomic<Duration> end = Duration::max();  // the maximum until it begins
    std::atomic<int> holds = 0;
  };

  Lease& LeaseOf(const v1::Session& session, uint64_t position)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const LeaseClock& clock_;
  Mutex mutex_;
  absl::flat_hash_map<uint64_t, std::shared_ptr<Lease>> leases_ ABSL_GUARDED_BY(mutex_);
  std::atomic<Duration> next_end_ = Duration::max();
  std::atomic<uint64_t> newest_seen_ = 0;
};

}  // namespace slotstore::internal
