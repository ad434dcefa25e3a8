#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "slotstore/core/world/state/world.h"

namespace slotstore::internal {

// The present's rules for what players may see of the past. A rule speaks of a pool and its fields
// by name, and in the past those names may have meant other things. So each rule comes with what it
// was written for. Immutable.
class RulesForPast {
 public:
  explicit RulesForPast(const World& present);

  // Those of the present.
  const std::shared_ptr<const RuleBook>& book() const { return book_; }
  // Whether no pool has both a read rule and a history rule.
  bool empty() const { return pools_.empty(); }
  // The names of the pools of `past` that a rule of the present can judge.
  std::vector<std::string> PoolsJudgedIn(const World& past) const;

 private:
  struct RuledPool {
    std::string name;
    std::string rule;
    // No two pools that a world has had with objects in them share both of these.
    uint8_t id = 0;
    uint32_t first_generation = 0;
    std::vector<v1::FieldChange> field_changes;
  };

  std::shared_ptr<const RuleBook> book_;
  std::vector<RuledPool> pools_;
};

}  // namespace slotstore::internal
