#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/container/btree_map.h>
#include <absl/status/statusor.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/core/world/access/player.h"
#include "slotstore/server/history/past_world.h"
#include "slotstore/server/log/log_writer.h"
#include "slotstore/server/worlds/catalog.h"

namespace slotstore::internal {

// The copies of worlds' pasts that a server has in memory. A copy serves one reader at a time, and
// stays for a while afterwards, so that the next read can go on from where it stands. Thread-safe.
class History {
 public:
  History(Catalog& catalog, LogWriter& log_writer) : catalog_(catalog), log_writer_(log_writer) {}

  std::shared_ptr<Checkpoints> CheckpointsOf(const WorldPtr& world);
  // Frees the copies that nobody has used for a while.
  void Sweep();
  size_t memory_bytes() const { return BytesOfCopies(/*counting_players=*/true); }

 private:
  friend class PastReader;

  struct Copy {
    bool idle() const { return !lent && !world->held_elsewhere(); }

    std::shared_ptr<PastWorld> world;
    Time used;
    bool lent = true;
    std::string player;  // who has borrowed it, if a player has
  };
  struct OfWorld {
    std::weak_ptr<HostedWorld> present;
    std::shared_ptr<Checkpoints> checkpoints;
    std::vector<Copy> copies;
    Time seeking_until;  // a reader other than a player's is moving a copy, unless this has passed
    Time used;
  };
  struct Wanted {
    const Present& present;
    Until until;
    WorldCheckpoint checkpoint;
    const std::optional<std::string>& player;
    bool afresh = false;  // no copy that exists will do
  };

  OfWorld& EntryOf(const WorldPtr& world) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Null if another reader is on its way through this world's history, and may leave a copy that
  // saves the work.
  absl::StatusOr<std::shared_ptr<PastWorld>> Lend(const Wanted& wanted);
  // LIMIT_EXCEEDED if the caller, or callers of its kind, have too many copies in use already.
  static absl::Status CheckRoom(const OfWorld& entry, const Wanted& wanted);
  void TakeBack(const WorldPtr& world, const PastWorld& past);
  // With true, other readers wait for a moment. A reader that stalls so holds them up only once.
  void NoteSeeking(const WorldPtr& world, bool seeking);
  // Whether the copies in use take no more than --max-memory leaves.
  bool Fits(bool counting_players);
  size_t BytesOfCopies(bool counting_players) const;
  // Leaves the `count` that were used last.
  void KeepIdleCopies(OfWorld& entry, ptrdiff_t count) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Takes out the idle copies for which `unwanted` holds, and frees them on a worker.
  void Evict(OfWorld& entry, absl::FunctionRef<bool(const Copy&)> unwanted)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Catalog& catalog_;
  LogWriter& log_writer_;

  mutable Mutex mutex_{LockRank::kRegistry};
  absl::btree_map<uint64_t, OfWorld> worlds_ ABSL_GUARDED_BY(mutex_);  // by world id
};

// Gets a copy of a world at a moment of its past, in bounded steps, and has it to itself from then
// on. Use it from one thread at a time.
class PastReader {
 public:
  enum class Progress {
    kWorking,  // call again
    kWaiting,  // call again after kWait
    kDone,
  };
  static constexpr auto kWait = std::chrono::milliseconds(2);

  // An empty `moment` is the oldest revision that is kept. `player` is null for other callers.
  PastReader(History& history, Present present, v1::Moment moment, const Player* player)
      : history_(history),
        present_(std::move(present)),
        moment_(std::move(moment)),
        player_(player != nullptr ? std::optional(player->id) : std::nullopt) {}
  PastReader(const PastReader&) = delete;
  ~PastReader() { GiveBack(); }

  // HISTORY_UNAVAILABLE if the moment is not within what is kept.
  absl::StatusOr<Progress> Seek();
  // Once Seek is done: moves the copy on, as PastWorld::Step does, and keeps it fit to be read.
  absl::StatusOr<PastWorld::Progress> Step(const Until& until);
  // For a long read, while the world goes on.
  void Update(Present present);

  PastWorld& past() const { return *past_; }
  // HISTORY_CHANGED if the handles of the copy are not those of the present.
  absl::Status CheckSameHistory() const;
  // LIMIT_EXCEEDED if this reader has to end, to keep to --max-memory. Players' readers end first,
  // so one that does not step has to ask this from time to time.
  absl::Status CheckMemory() const;

 private:
  absl::Status Borrow();
  // Whether to give players' readers time to end, before taking more memory.
  bool WaitsForMemory();
  void GiveBack();
  absl::Status CheckArrival() const;

  History& history_;
  Present present_;
  const v1::Moment moment_;
  const std::optional<std::string> player_;
  std::optional<Time> waits_for_memory_until_;
  Until until_;
  std::shared_ptr<PastWorld> past_;
  bool afresh_ = false;
  bool done_ = false;
};

}  // namespace slotstore::internal
