#pragma once

#include <cstddef>
#include <cstdint>
#include <stop_token>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/memory/compaction.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/server/runtime/ticker.h"

namespace slotstore::internal {

// Makes one pass over a world, in short steps between its other tasks, and returns the bytes that
// it gave back. Call it from the world's compaction queue. It stops early once `ended` says so.
size_t CompactWorld(Engine& engine, HostedWorld& world, Compaction level,
                    const std::stop_token& ended = {});

// What the server does by itself a few times a second: it lets go of what ended calls and old
// encoded changes hold, times waiting reads out, ends unused views, builds indexes that are not
// ready, puts idle worlds to sleep, and answers the three levels of memory pressure.
class Maintenance {
 public:
  explicit Maintenance(Engine& engine);

 private:
  // This one waits for no world.
  void Sweep();
  void ReclaimMemory();
  void TrimHeap(size_t memory_bytes);
  void Compact(HostedWorld& world, Compaction level);

  Engine& engine_;
  Time next_full_pass_;
  // By world id, its count of publications when all of it was last compacted.
  absl::flat_hash_map<uint64_t, uint64_t> compacted_at_;
  size_t untrimmed_peak_bytes_ = 0;
  uint64_t requests_at_tick_ = 0;
  uint64_t requests_at_trim_ = 0;
  double sleeps_at_trim_ = 0;
  Time trimmed_at_;
  Ticker sweeper_;
  Ticker reclaimer_;
  Ticker sleep_ticker_;
};

}  // namespace slotstore::internal
