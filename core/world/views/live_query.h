#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/container/btree_set.h>
#include <absl/container/flat_hash_map.h>
#include <absl/container/flat_hash_set.h>

#include "slotstore/core/world/queries/search.h"

namespace slotstore::internal {

class LiveQuery;

// For each object, the live queries that have to hear when it changes because they hold it.
class Holders {
 public:
  void Add(AnyHandle handle, LiveQuery* query);
  void Remove(AnyHandle handle, LiveQuery* query);
  std::span<LiveQuery* const> Of(AnyHandle handle) const;

 private:
  absl::flat_hash_map<AnyHandle, std::vector<LiveQuery*>> queries_;
};

// The answer to one query, kept up to date. With a limit it also holds the matches that come next,
// so that one of the first can leave without a new search.
//
// Every call needs the world to itself. After an error the query is of no more use.
class LiveQuery {
 public:
  // With a player, it finds only what the rules show to that one. `holders` outlives it.
  LiveQuery(v1::Query query, const std::shared_ptr<const Player>& player, Holders& holders)
      : query_(std::move(query)),
        access_(player ? Access::Of(player) : Access::Full()),
        holders_(holders) {}
  LiveQuery(const LiveQuery&) = delete;
  ~LiveQuery();

  // At first, and after a change to its pool or its center's: compiles it and finds its members.
  absl::Status Bind(const World& world, StepBudget& budget);
  // After a change to its center.
  absl::Status FollowCenter(const World& world, StepBudget& budget);
  // After a change to an object of its pool, which is null if it is dead.
  void Reconsider(AnyHandle handle, const ObjectView* object);
  // After the last of those in a revision.
  absl::Status FinishRevision(const World& world, StepBudget& budget);

  // Null if it is not a player's.
  const Player* player() const { return access_.player.get(); }
  // Whether a read rule that it depends on was another in `before`, so that it has to be bound
  // anew.
  bool HasOtherRules(const World& world, const RuleBook& before) const;
  // Absent while no pool has its name.
  std::optional<uint8_t> pool_id() const { return pool_id_; }
  AnyHandle center_handle() const { return AnyHandle::FromBits(query_.near().handle()); }
  // Null while nothing can match, for lack of a pool or a center.
  const Matcher* matcher() const { return has_center_ ? matcher_.get() : nullptr; }
  size_t TakeSteps() { return matcher_ ? std::exchange(matcher_->counts().steps, 0) : 0; }
  // An estimate.
  size_t memory_bytes() const;

  const absl::flat_hash_set<AnyHandle>& members() const { return members_; }
  // Those that have entered, left or changed as members since ForgetChanges, each with whether it
  // was a member then.
  const absl::flat_hash_map<AnyHandle, bool>& changes() const { return changes_; }
  bool Had(AnyHandle handle) const {
    const auto changed = changes_.find(handle);
    return changed != changes_.end() ? changed->second : members_.contains(handle);
  }
  void ForgetChanges() { changes_.clear(); }

  // What LiveViews notes of it while it works through one revision.
  struct Progress {
    // The changed objects that it has yet to reconsider, by their numbers in the revision's list.
    std::vector<uint32_t> pending;
    size_t steps = 0;
    uint64_t* player_steps_used_until = nullptr;
    bool reached = false;
    bool failed = false;
  };
  Progress& progress() { return progress_; }

 private:
  using RankedSet = absl::btree_set<Ranked, RankedOrder>;

  // Returns whether it has moved, come or gone.
  absl::StatusOr<bool> FindCenter(const World& world);
  absl::Status Refill(const World& world, StepBudget& budget);
  void ReplaceMembers(const World& world, const std::vector<Ranked>& matches);
  void ReplaceRanked(std::vector<Ranked> matches, bool complete);
  void SetMember(AnyHandle handle, bool is_member);
  void Rebalance();
  // How many matches a search for a query with a limit asks for.
  size_t RankedTarget() const;

  Progress progress_;
  const v1::Query query_;
  const Access access_;
  Holders& holders_;
  std::optional<uint8_t> pool_id_;
  std::optional<std::string> center_pool_;
  std::shared_ptr<const CompiledQuery> compiled_;
  std::unique_ptr<Matcher> matcher_;
  bool has_center_ = false;
  absl::flat_hash_set<AnyHandle> members_;
  absl::flat_hash_map<AnyHandle, bool> changes_;

  // With a limit: all the matches up to `last_known_`, or without that all. The members are in the
  // first set, and come before those in the second.
  RankedSet top_;
  RankedSet reserve_;
  absl::flat_hash_map<AnyHandle, std::string> keys_;
  size_t key_bytes_ = 0;  // of `keys_`
  std::optional<Ranked> last_known_;
};

}  // namespace slotstore::internal
