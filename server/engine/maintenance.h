#pragma once

#include <cstdint>
#include <string>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/memory/compaction.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/server/engine/executor.h"
#include "slotstore/v1/admin.pb.h"

namespace slotstore::internal {

// The three levels of memory pressure, and the worlds' other chores, on a thread of its own.
class Maintenance {
 public:
  explicit Maintenance(Engine& engine);

  // The request and the response stay alive until `done`.
  void Compact(const v1::CompactRequest& request, v1::CompactResponse& response, Done done);

 private:
  using Clock = Executor::Clock;

  void Tick();
  size_t RunPass(HostedWorld& world, Compaction level);

  Engine& engine_;
  Clock::time_point next_full_pass_;
  // By world id, its count of publications when all of it was last compacted.
  absl::flat_hash_map<uint64_t, uint64_t> compacted_at_;
  size_t untrimmed_peak_bytes_ = 0;
  uint64_t requests_at_trim_ = 0;
  Clock::time_point next_trim_;
  Executor executor_{1};
};

}  // namespace slotstore::internal
