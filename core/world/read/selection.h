#pragma once

#include <bitset>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/world/access/access.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/watch.pb.h"

namespace slotstore::internal {

// What a watch follows: pools, cut down to zones, and besides those the answers to queries and the
// events of topics. By default, every object and no event.
class Selection {
 public:
  using PoolIdSet = std::bitset<limits::kPools>;

  Selection() = default;
  explicit Selection(const v1::WatchRequest& request);
  // Fails if the request's selection could not be followed in any world.
  static absl::Status Check(const v1::WatchRequest& request);
  // Gives `request` the selection of `other`, and its id.
  static void Copy(const v1::WatchRequest& other, v1::WatchRequest& request);

  // Looks up what CheckAccess needs to know of the centers and the session. A player's selection
  // becomes queries alone, of those of its pools that have a read rule now.
  absl::Status Resolve(const World& world, const Access& access);
  // Before Resolve: PERMISSION_DENIED if it names a pool or topic that no rule opens to players.
  absl::Status RequireRules(const World& world) const;
  // PERMISSION_DENIED unless `access` may read all that the selection sends. Before Resolve, it
  // judges only by names.
  absl::Status CheckAccess(const Access& access) const;

  // These three are ascending.
  const std::vector<std::string>& pools() const { return pools_; }
  const std::vector<uint32_t>& zones() const { return zones_; }
  const std::vector<std::string>& topics() const { return topics_; }
  const std::vector<v1::Query>& queries() const { return queries_; }
  // From Resolve. Null for any other watcher.
  const std::shared_ptr<const Player>& player() const { return player_; }
  bool follows_no_pool() const { return !all_pools_ && pools_.empty(); }
  bool keeps_all() const { return all_pools_ && zones_.empty(); }

  // Whether it has all of the pool's objects that are in its zones, whatever its queries find.
  bool FollowsPool(std::string_view name) const;
  // Whether it may have any of them.
  bool KeepsPool(std::string_view name) const;
  bool KeepsZone(uint32_t zone) const;
  bool KeepsEvent(const v1::Event& event) const;
  // The ids that the pools which it follows have in `world`.
  PoolIdSet IdsIn(const World& world) const;
  // Keeps such a set true through an effect.
  void Follow(const v1::Effect& effect, PoolIdSet& ids) const;

  // Equal for selections of the same pools and zones, of the same queries, and of all the same.
  const std::string& pools_key() const { return pools_key_; }
  const std::string& queries_key() const { return queries_key_; }
  bool SameAs(const Selection& other) const;

 private:
  void SetQueries(std::vector<v1::Query> queries);
  void RestrictTo(const World& world, std::shared_ptr<const Player> player);

  bool all_pools_ = true;
  std::vector<std::string> pools_;
  std::vector<uint32_t> zones_;
  std::vector<v1::Query> queries_;
  std::vector<std::string> topics_;
  uint64_t session_ = 0;
  std::string pools_key_;
  std::string queries_key_;
  // From Resolve. A pool that does not exist has an empty name.
  std::vector<std::string> center_pools_;
  std::optional<std::string> session_opener_;
  std::shared_ptr<const Player> player_;
};

// The objects that a selection's queries find at one revision.
class Members {
 public:
  Members() = default;
  explicit Members(std::span<const AnyHandle> handles);

  bool Has(uint8_t pool, uint32_t index) const;
  // The slot of the pool's first member at or after `from_index`, or SlotTable::kEnd.
  uint32_t Next(uint8_t pool, uint32_t from_index) const;

 private:
  std::vector<uint64_t> slots_;  // a pool id above an index, ascending
};

// All that a watcher holds at one revision.
struct Holdings {
  const Selection& selection;
  const Members& members;
};

// What leaves and what enters when `to` takes the place of `from`, at the world's revision. Nothing
// if that is too much to work out while the world waits.
std::optional<v1::Change> Reselect(const World& world, const Holdings& from, const Holdings& to);

}  // namespace slotstore::internal
