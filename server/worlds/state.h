#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <absl/container/flat_hash_map.h>
#include <absl/status/statusor.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/log/epoch_history.h"
#include "slotstore/server/log/journal.h"
#include "slotstore/server/log/receipts.h"
#include "slotstore/server/worlds/hosted_world.h"

namespace slotstore::internal {

using WorldPtr = std::shared_ptr<HostedWorld>;

// Everything that a server's records add up to. Thread-safe, with one caller of Apply at a time.
class State {
 public:
  // Where the records come from decides whether a failed log may have to take them back.
  enum class Source { kStored, kUnconfirmed };

  struct Lookup {
    WorldPtr world;  // null if there is none
    // The last record that created or dropped a world, or began an epoch.
    uint64_t catalog_position = 0;
  };

  explicit State(const WorldHost& host) : host_(host), receipts_(host.runtime) {}

  // Applies a record of a log or a snapshot, with its receipt. It waits for the worlds that the
  // record is about.
  absl::Status Apply(const Record& record, Source source);
  // The two halves of Apply, for a caller that takes the catalog's mutex in between. InTurnOf runs
  // `apply` inside a task of the world whose content the record changes, or with null at once.
  absl::Status InTurnOf(const Record& record, absl::FunctionRef<absl::Status(HostedWorld*)> apply);
  // For an unconfirmed record this waits for no world: an epoch is only queued in each of them.
  absl::Status ApplyInTurn(const Record& record, HostedWorld* hosted, Source source);
  // Waits until every world has run the tasks that are queued by now.
  void AwaitWorlds();
  // The same, and it ends the wait of every read that asked for a later revision.
  void WakeAllReaders();
  // Applies a change, from inside a task of its world. For an unconfirmed change,
  // `overwritten` gets what this server's watchers want noted.
  static absl::Status ApplyChange(HostedWorld& hosted, const Record& record, Source source,
                                  std::shared_ptr<const Overwritten>* overwritten = nullptr);
  // The same for the end of a load, whose parts have come to `content`.
  static absl::Status ApplyLoad(HostedWorld& hosted, const Record& record,
                                std::unique_ptr<World> content, Source source = Source::kStored);

  // For a primary's record that creates a world, whose load only that primary has built.
  absl::Status Admit(const Record& created, std::unique_ptr<World> content) {
    return ApplyToCatalog(created, Source::kUnconfirmed, std::move(content));
  }

  Lookup Find(std::string_view name);
  absl::StatusOr<WorldPtr> WorldWithId(uint64_t id) const;
  // By name, starting after `after`.
  std::vector<WorldPtr> Worlds(std::string_view after = "", size_t limit = SIZE_MAX);
  // As of the last committed record: without those whose creation may still be lost, and
  // with those whose drop may be.
  std::vector<WorldPtr> CommittedWorlds();
  uint64_t catalog_position() { return Find("").catalog_position; }
  size_t world_count() const;
  size_t memory_bytes() const { return static_cast<size_t>(totals_->memory_bytes.load()); }
  // Those with a session or an object that expires.
  std::vector<WorldPtr> TimedWorlds() const;
  // Whether anything was ever written, beyond the empty default world.
  bool HoldsData();

  // In a transaction of the catalog: whether the log has parts of a load that has not ended.
  bool loading() const { return own_loads_ > 0 || !loads_.empty(); }
  // A primary's own load counts between these two. The first needs a transaction of the catalog.
  void BeginOwnLoad() { ++own_loads_; }
  void EndOwnLoad() { --own_loads_; }

  // Whether a world here is known to have had this history id, and lost it. Only the latest are
  // remembered, and only in memory.
  bool IsFormerHistory(uint64_t history_id) const;
  // For a state that a full resync puts in the place of `older`.
  void InheritFormerHistories(State& older);

  EpochHistory epoch_history() const;
  Receipts& receipts() { return receipts_; }

 private:
  struct Unconfirmed {
    uint64_t position;
    uint64_t catalog_position_before;
    WorldPtr world;  // created or dropped by the record; null for an epoch
  };

  absl::Status ApplyToCatalog(const Record& record, Source source,
                              std::unique_ptr<World> content = nullptr);
  absl::Status ApplyLoadEnd(const Record& record, HostedWorld* hosted, Source source);
  void ApplyEpoch(const Epoch& epoch, Source source);
  void NoteFormerHistory(uint64_t history_id);

  void Insert(const WorldPtr& world) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Erase(const HostedWorld& world) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void SyncWithJournal() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const WorldHost host_;
  const std::shared_ptr<WorldTotals> totals_ = std::make_shared<WorldTotals>();
  Receipts receipts_;
  std::atomic<int> own_loads_ = 0;                    // in the log, and not yet in the state
  std::map<uint64_t, std::unique_ptr<World>> loads_;  // those read from a log, by load id

  mutable Mutex mutex_{LockRank::kRegistry};
  std::map<std::string, WorldPtr, std::less<>> by_name_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<uint64_t, WorldPtr> by_id_ ABSL_GUARDED_BY(mutex_);
  uint64_t catalog_position_ ABSL_GUARDED_BY(mutex_) = 0;
  std::deque<Unconfirmed> unconfirmed_ ABSL_GUARDED_BY(mutex_);
  EpochHistory epoch_history_ ABSL_GUARDED_BY(mutex_);
  std::deque<uint64_t> former_histories_ ABSL_GUARDED_BY(mutex_);
};

inline constexpr std::string_view kDefaultWorld = "default";

inline std::string_view WorldOrDefault(std::string_view name) {
  return name.empty() ? kDefaultWorld : name;
}

absl::Status WorldNotFound(std::string_view name);
absl::Status WorldExists(std::string_view name);
// Applies a part of a world's content, an encoded v1::Change. `world` is null before the first.
absl::Status ApplyContent(const std::string& part, std::unique_ptr<World>& world);
// What a world with `ancestry` has once the epoch has begun.
Ancestry AncestryAfter(const Epoch& epoch, Ancestry ancestry);

}  // namespace slotstore::internal
