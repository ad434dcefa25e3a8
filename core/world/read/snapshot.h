#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <vector>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/core/world/read/selection.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// A world at one revision, read out in small parts while writes go on. Applying the parts in order
// to World(revision()) rebuilds it.
//
// Nothing is copied up front. When a write reaches a slot that has not been read yet, the slot's
// old state is set aside, and goes out with the next part.
class Snapshot {
 public:
  enum class Purpose {
    kWatch,  // pools and objects
    // Also what decides future handles: reservations, and the generations of dead slots and pools.
    // With the rules. It is as if no object had an owner, and the sessions' reservations had
    // lapsed.
    kSavegame,
    kServer,  // everything, with the sessions and the transfers
  };
  struct Options {
    Purpose purpose = Purpose::kWatch;
    Selection selection;
    Members members;  // of the selection's queries
    // The world will not change until the last part is read, so it need not be observed.
    bool frozen = false;
    size_t part_bytes = 256 * limits::kKiB;
    // Give up when old states have piled up to this, plus a quarter of the pool.
    size_t max_set_aside_bytes = 32 * limits::kMiB;
  };

  // Runs a step while nobody else uses the world.
  using WithWorld = std::function<void(absl::FunctionRef<void()> step)>;

  // The constructor needs the world to itself, as a write does. So does Next, which gets it through
  // `with_world` if there is one. The destructor does not.
  Snapshot(const World& world, const Options& options, WithWorld with_world = nullptr);
  Snapshot(const Snapshot&) = delete;
  Snapshot& operator=(const Snapshot&) = delete;
  ~Snapshot();

  uint64_t revision() const { return revision_; }
  uint64_t objects() const { return objects_; }
  // Of those, how many have gone out in parts.
  uint64_t objects_read() const { return objects_read_; }
  // False until Next has been called at least once.
  bool done() const { return started_ && scans_.empty(); }
  // UNAVAILABLE if the reader was too slow for the writers; a new snapshot may do better.
  absl::StatusOr<v1::Change> Next();
  // Gives `take` each remaining part in turn, and stops at the first error.
  absl::Status ForEachPart(absl::FunctionRef<absl::Status(const v1::Change&)> take);

 private:
  class Scan;
  struct PoolScan {
    // Held so that a pool that is cleared or dropped meanwhile can still be read.
    std::shared_ptr<const ObjectPool> pool;
    std::shared_ptr<Scan> scan;
  };

  absl::StatusOr<v1::Change> ReadPart();

  const WithWorld with_world_;
  uint64_t revision_;
  size_t part_bytes_;
  uint64_t objects_ = 0;
  uint64_t objects_read_ = 0;
  v1::Change opening_;  // sessions, transfers, pools and rules
  std::vector<PoolScan> scans_;
  bool started_ = false;
};

}  // namespace slotstore::internal
