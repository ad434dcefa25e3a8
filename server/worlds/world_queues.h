#pragma once

#include <cstdint>
#include <memory>
#include <string_view>
#include <tuple>

#include <absl/container/flat_hash_map.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/runtime/strand.h"

namespace slotstore::internal {

// Queues for the work around a world that does not hold it, or holds it only now and then. Each
// world has its own, so however much of that work it has, it occupies a few threads and no other
// world waits behind it. Thread-safe.
class WorldQueues {
 public:
  enum class Purpose {
    kChanges,     // encoding changes for watchers, which never waits for the world
    kScans,       // reading it part by part, for a joining watcher or a digest
    kCompaction,  // one pass at a time
    kPast,        // reading its history
  };

  explicit WorldQueues(Runtime& runtime) : runtime_(runtime) {}

  // The world need not exist. The first two purposes have two queues each, given out in turn.
  std::shared_ptr<Strand> For(std::string_view world, Purpose purpose);
  // Forgets the queues that nobody holds.
  void Sweep();

 private:
  using Key = std::tuple<uint64_t, Purpose, uint64_t>;  // the name's hash, and which of the two

  Runtime& runtime_;
  Mutex mutex_;
  absl::flat_hash_map<Key, std::weak_ptr<Strand>> queues_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<Purpose, uint64_t> given_out_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
