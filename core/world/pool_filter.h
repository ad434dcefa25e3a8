#pragma once

#include <bitset>
#include <string>
#include <string_view>
#include <vector>

#include <absl/container/flat_hash_set.h>

#include "slotstore/core/world/values.h"
#include "slotstore/core/world/world.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// Cuts a run of changes down to the pools with given names.
class PoolFilter {
 public:
  // With no names it keeps everything.
  PoolFilter() = default;
  explicit PoolFilter(const std::vector<std::string>& names) : names_(names.begin(), names.end()) {}

  bool keeps_all() const { return names_.empty(); }
  bool Keeps(std::string_view pool_name) const;

  // Learns the pools' ids. After that, Trim can take every change in order from any revision that
  // is not below the world's last_drop_revision().
  void StartFrom(const World& world);
  void Trim(v1::Change& change);

 private:
  // Returns whether anything is left of the effect.
  bool Trim(v1::Effect& effect);
  bool Trim(HandleColumn& handles, v1::Values& values) const;
  bool KeepsHandle(uint64_t bits) const { return ids_[AnyHandle::FromBits(bits).pool()]; }

  absl::flat_hash_set<std::string> names_;
  std::bitset<limits::kPools> ids_;
};

}  // namespace slotstore::internal
