#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include <absl/container/btree_map.h>
#include <absl/container/flat_hash_map.h>
#include <absl/functional/function_ref.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/worlds/hosted_world.h"
#include "slotstore/server/worlds/world_index.h"

namespace slotstore::internal {

using WorldPtr = std::shared_ptr<HostedWorld>;

// The worlds of a State. Each is in one of these conditions:
//
//   evicted            only an entry of the index
//   resident, asleep   it has been looked up, and so has a HostedWorld, but no content
//   resident, awake    one of its tasks has called Wake, or it was created here
//
// Evict takes a resident world out of memory, but never while anybody holds a WorldPtr to it. So a
// world has at most one HostedWorld. No method reads the disk or waits for a world. Thread-safe.
class WorldTable {
 public:
  struct Lookup {
    WorldPtr world;  // null if there is none
    // The last record that created or dropped a world, or began an epoch.
    uint64_t catalog_position = 0;
  };
  struct Counts {
    size_t worlds = 0;
    size_t resident = 0;
    size_t sleeping = 0;  // the damaged ones too
    size_t damaged = 0;
    uint64_t data_bytes = 0;  // the memory that all worlds would take if they were awake
  };
  struct Committed {
    size_t worlds = 0;
    std::vector<WorldPtr> awake;
  };

  explicit WorldTable(const WorldHost& host) : host_(host) {}

  // These three are for the records of a log. `unconfirmed` says that a failed log may have to take
  // the record back. With null `content` the world is empty.
  absl::Status Create(const Record& created, std::unique_ptr<World> content, bool unconfirmed);
  void Drop(const WorldPtr& world, uint64_t position, bool unconfirmed);
  // Returns the resident worlds, each of which the caller has to tell of the epoch.
  std::vector<WorldPtr> BeginEpoch(const Epoch& epoch, bool unconfirmed);
  // For a record of a snapshot. All of these are evicted at first.
  absl::Status AddStored(const StoredWorlds& list);

  // These three make an evicted world resident.
  Lookup Find(std::string_view name);
  absl::StatusOr<WorldPtr> WithId(uint64_t id);
  // Those with an object that expires by then.
  std::vector<WorldPtr> FindExpiring(uint64_t unix_ms, size_t limit);

  // By name, starting after `after`.
  std::vector<WorldInfo> List(std::string_view after, size_t limit);
  // Gives `visit` all worlds by name, from after `after`, until it returns false.
  void ForEach(absl::FunctionRef<bool(WorldInfo&)> visit, std::string_view after = "");
  std::optional<WorldInfo> Describe(uint64_t id);
  // Null unless it is resident.
  WorldPtr Resident(uint64_t id) const;
  // By name. It holds only one at a time, so that the others can fall asleep meanwhile.
  void ForEachResident(absl::FunctionRef<void(const WorldPtr&)> visit);
  // The resident worlds with a session, a transfer or an object that expires.
  std::vector<WorldPtr> Timed() const;
  // As of the last committed record: without those whose creation may still be lost, and with
  // those whose drop may be.
  Committed committed();
  // Whether there is no such world, and no record that may still be lost makes it so.
  bool IsSurelyAbsent(std::string_view name);
  uint64_t catalog_position() { return Find("").catalog_position; }
  Counts counts() const;
  // These three take no mutex. The first counts the resident worlds that have not woken.
  size_t waking_count() const { return static_cast<size_t>(totals_->asleep.load()); }
  size_t resident_count() const { return resident_count_; }
  size_t memory_bytes() const { return static_cast<size_t>(totals_->memory_bytes.load()); }

  // This revision of the world is synced in a world file.
  void NoteStored(uint64_t id, uint64_t revision, WorldLocation location);
  // An evicted world's content could not be read.
  void NoteDamaged(uint64_t id);
  // Whether only the table and the caller hold the world, and it has no session, no transfer and no
  // change that a failed log would take back.
  bool IsIdle(const WorldPtr& world) const;
  // Evicts the world, if it is idle and its revision is in a world file. Its memory is freed
  // when the caller lets go of it. `views` are kept for the watches that may resume.
  bool Evict(const WorldPtr& world, LiveViews::Suspended views = {});
  void ForgetOldViews();

 private:
  struct Unconfirmed {
    uint64_t position;
    uint64_t catalog_position_before;
    WorldPtr world;  // created or dropped by the record; null for an epoch
    // Of a dropped world's entry.
    WorldLocation location;
    uint64_t stored_revision = 0;
  };
  struct KeptViews {
    Time until;
    LiveViews::Suspended views;
  };

  void NoteUnconfirmed(Unconfirmed change) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void AddResident(const WorldPtr& world) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void RemoveResident(const HostedWorld& world) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Erase(const HostedWorld& world) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  WorldPtr MakeResident(WorldIndex::Entry& entry) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // An evicted world as it was before the unstored epochs.
  WorldInfo EvictedInfoOf(const WorldIndex::Entry& entry) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  WorldInfo InfoOf(const WorldIndex::Entry& entry) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void ApplyToEvicted(const Epoch& epoch) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void SyncWithJournal() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const WorldHost host_;
  const std::shared_ptr<WorldTotals> totals_ = std::make_shared<WorldTotals>();
  std::atomic<size_t> resident_count_ = 0;

  mutable Mutex mutex_{LockRank::kRegistry};
  WorldIndex index_ ABSL_GUARDED_BY(mutex_);
  // The keys point into the worlds.
  std::map<std::string_view, WorldPtr> resident_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<uint64_t, HostedWorld*> resident_by_id_ ABSL_GUARDED_BY(mutex_);
  absl::btree_map<uint64_t, KeptViews> kept_views_ ABSL_GUARDED_BY(mutex_);  // by world id
  uint64_t catalog_position_ ABSL_GUARDED_BY(mutex_) = 0;
  std::deque<Unconfirmed> unconfirmed_ ABSL_GUARDED_BY(mutex_);
  // The index reflects the epochs up to the first, and takes the others once they are stored.
  uint64_t epoch_position_ ABSL_GUARDED_BY(mutex_) = 0;
  std::deque<Epoch> unstored_epochs_ ABSL_GUARDED_BY(mutex_);
};

// What a world with `ancestry` has once the epoch has begun.
Ancestry AncestryAfter(const Epoch& epoch, Ancestry ancestry);

}  // namespace slotstore::internal
