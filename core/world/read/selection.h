#pragma once

#include <bitset>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/watch.pb.h"

namespace slotstore::internal {

// The pools and zones that a watch follows. By default, everything.
class Selection {
 public:
  using PoolIdSet = std::bitset<limits::kPools>;

  Selection() = default;
  explicit Selection(const v1::WatchRequest& request);
  // LIMIT_EXCEEDED or INVALID_NAME if the request's selection cannot be followed.
  static absl::Status Check(const v1::WatchRequest& request);

  // Ascending; empty for all.
  const std::vector<std::string>& pools() const { return pools_; }
  const std::vector<uint32_t>& zones() const { return zones_; }
  bool keeps_all() const { return pools_.empty() && zones_.empty(); }
  bool KeepsPool(std::string_view name) const;
  bool KeepsZone(uint32_t zone) const;
  // The ids that its pools have in `world`.
  PoolIdSet IdsIn(const World& world) const;
  // Keeps such a set true through an effect.
  void Follow(const v1::Effect& effect, PoolIdSet& ids) const;
  // Equal for equal selections.
  const std::string& key() const { return key_; }

 private:
  std::vector<std::string> pools_;
  std::vector<uint32_t> zones_;
  std::string key_;
};

// What leaves and what enters when `to` takes the place of `from`, at the world's revision. Nothing
// if that is too much to work out while the world waits.
std::optional<v1::Change> Reselect(const World& world, const Selection& from, const Selection& to);

}  // namespace slotstore::internal
