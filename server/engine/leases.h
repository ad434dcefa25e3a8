#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/world/world.h"

namespace slotstore::internal {

// When each session of a world lapses. Only a primary knows this, and only in memory: a session
// that it has not seen before, as after a restart or a promotion, starts on a whole lease.
class Leases {
 public:
  using Clock = std::chrono::steady_clock;

  // From any thread: whether Lapsed has anything to do. `newest_session` is the world's highest id.
  bool Due(Clock::time_point now, uint64_t newest_session) const {
    return now >= next_end_.load() || newest_session > newest_seen_;
  }

  // These need the world to themselves.
  absl::Status Renew(const World& world, uint64_t session, Clock::time_point now);
  std::vector<uint64_t> Lapsed(const World& world, Clock::time_point now);
  // After a time in which nobody could renew here.
  void StartAfresh() {
    ends_.clear();
    newest_seen_ = 0;
  }

 private:
  absl::flat_hash_map<uint64_t, Clock::time_point> ends_;
  std::atomic<Clock::time_point> next_end_ = Clock::time_point::max();
  std::atomic<uint64_t> newest_seen_ = 0;
};

}  // namespace slotstore::internal
