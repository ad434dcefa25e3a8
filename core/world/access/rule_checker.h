#pragma once

#include <array>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include <absl/status/status.h>

#include "slotstore/core/world/access/player.h"
#include "slotstore/core/world/expressions/expression.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/events.pb.h"

namespace slotstore::internal {

// Evaluates rules for one player. It compiles each when it is first needed, and again once the
// rules or the pool's type have changed. Use it from one thread at a time.
class RuleChecker {
 public:
  explicit RuleChecker(std::shared_ptr<const Player> player) : player_(std::move(player)) {}

  // For a live object. An update rule needs `old`.
  bool Allows(Rule rule, const World& world, AnyHandle handle, const ObjectView* old = nullptr);
  bool Allows(Rule rule, const std::shared_ptr<const RuleBook>& book, const v1::Event& event);
  // Whether the pool's update rule reads the value of `_old`.
  bool NeedsOldValue(const World& world, const ObjectPool& pool);

 private:
  struct Compiled {
    // What it was compiled for.
    std::shared_ptr<const RuleBook> book;
    PoolType::Kind kind = PoolType::Kind::kBytes;
    std::shared_ptr<const RecordLayout> layout;
    std::shared_ptr<const Schema> schema;
    std::unique_ptr<const Condition> condition;  // null allows nothing
  };

  const Condition* Find(Rule rule, const std::shared_ptr<const RuleBook>& book,
                        const std::string& name, const PoolType& type);
  bool Holds(const Condition& condition, const ObjectView& object);

  const std::shared_ptr<const Player> player_;
  std::array<std::map<std::string, Compiled>, kAllRules.size()> compiled_;  // by rule, and name
  Scratch scratch_;
};

// INVALID_EXPRESSION, naming the rule, unless each compiles for the world's pool, or for events.
absl::Status CheckRules(const World& world, const v1::Rules& rules);

// The PERMISSION_DENIED of a pool or topic that lacks the rule, or does not exist.
absl::Status RequireRule(const World& world, Rule rule, std::string_view name);

}  // namespace slotstore::internal
