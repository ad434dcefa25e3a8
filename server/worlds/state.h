#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/core/threads/mutex.h"
#include "slotstore/server/log/epoch_history.h"
#include "slotstore/server/log/journal.h"
#include "slotstore/server/log/receipts.h"
#include "slotstore/server/worlds/world_table.h"

namespace slotstore::internal {

// Everything that a server's records add up to. Thread-safe, with one caller of Apply at a time.
class State {
 public:
  // Where the records come from decides whether a failed log may have to take them back.
  enum class Source { kStored, kUnconfirmed };

  explicit State(const WorldHost& host) : worlds_(host), receipts_(host.runtime) {}

  // Applies a record of a log or a snapshot, with its receipt. It waits for the worlds that the
  // record is about.
  absl::Status Apply(const Record& record, Source source);
  // The two halves of Apply, for a caller that takes the catalog's mutex in between. InTurnOf runs
  // `apply` inside a task of the world whose content the record changes, or with null at once.
  absl::Status InTurnOf(const Record& record, absl::FunctionRef<absl::Status(HostedWorld*)> apply);
  // For an unconfirmed record this waits for no world: an epoch is only queued in each of them.
  absl::Status ApplyInTurn(const Record& record, HostedWorld* hosted, Source source);
  // Waits until every resident world has run the tasks that are queued by now.
  void AwaitWorlds();
  // The same, and it ends the wait of every read that asked for a later revision.
  void WakeAllReaders();
  // Applies a change, from inside a task of its world, which it wakes. A damaged world skips it.
  // For an unconfirmed change, `overwritten` gets what this server's watchers want noted.
  static absl::Status ApplyChange(HostedWorld& hosted, const Record& record, Source source,
                                  std::shared_ptr<const Overwritten>* overwritten = nullptr);
  // The same for the end of a load, whose parts have come to `content`.
  static absl::Status ApplyLoad(HostedWorld& hosted, const Record& record,
                                std::unique_ptr<World> content, Source source = Source::kStored);

  // For a primary's record that creates a world, whose load only that primary has built.
  absl::Status Admit(const Record& created, std::unique_ptr<World> content) {
    return ApplyCreation(created, Source::kUnconfirmed, std::move(content));
  }

  WorldTable& worlds() { return worlds_; }
  WorldTable::Lookup Find(std::string_view name) { return worlds_.Find(name); }
  size_t world_count() const { return worlds_.counts().worlds; }
  size_t memory_bytes() const { return worlds_.memory_bytes(); }
  // Whether anything was ever written, beyond the empty default world.
  bool HoldsData();
  // Whether a world is damaged that was not when a full resync brought this state.
  bool HasOwnDamage();

  // In a transaction of the catalog: whether the log has parts of a load that has not ended.
  bool loading() const { return own_loads_ > 0 || !loads_.empty(); }
  // A primary's own load counts between these two. The first needs a transaction of the catalog.
  void BeginOwnLoad() { ++own_loads_; }
  void EndOwnLoad() { --own_loads_; }

  // Whether a world here is known to have had this history id, and lost it. Only the latest are
  // remembered, and only in memory.
  bool IsFormerHistory(uint64_t history_id) const;
  // For a state that a full resync puts in the place of `older`.
  void Succeed(State& older);

  EpochHistory epoch_history() const;
  Receipts& receipts() { return receipts_; }

 private:
  absl::Status ApplyCreation(const Record& record, Source source,
                             std::unique_ptr<World> content = nullptr);
  absl::Status ApplyDrop(const Record& record, Source source);
  absl::Status ApplyDamage(const Record& record);
  absl::Status ApplyLoadEnd(const Record& record, HostedWorld* hosted, Source source);
  void ApplyEpoch(const Epoch& epoch, Source source);
  void NoteFormerHistory(uint64_t history_id);

  WorldTable worlds_;
  std::vector<uint64_t> inherited_damage_;  // ids, which are set before anybody else has the state
  Receipts receipts_;
  std::atomic<int> own_loads_ = 0;                    // in the log, and not yet in the state
  std::map<uint64_t, std::unique_ptr<World>> loads_;  // those read from a log, by load id

  mutable Mutex mutex_;
  EpochHistory epoch_history_ ABSL_GUARDED_BY(mutex_);
  std::deque<uint64_t> former_histories_ ABSL_GUARDED_BY(mutex_);
};

inline constexpr std::string_view kDefaultWorld = "default";

inline std::string_view WorldOrDefault(std::string_view name) {
  return name.empty() ? kDefaultWorld : name;
}

absl::Status WorldNotFound(std::string_view name);
absl::Status WorldExists(std::string_view name);

}  // namespace slotstore::internal
