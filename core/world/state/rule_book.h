#pragma once

#include <array>
#include <cstddef>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/v1/rules.pb.h"

namespace slotstore::internal {

enum class Rule { kRead, kCreate, kUpdate, kDestroy, kEmit, kReceive, kHistory };
inline constexpr std::array kAllRules = {Rule::kRead, Rule::kCreate,  Rule::kUpdate, Rule::kDestroy,
                                         Rule::kEmit, Rule::kReceive, Rule::kHistory};

inline bool IsOfTopic(Rule rule) { return rule == Rule::kEmit || rule == Rule::kReceive; }
// "read", "create" and so on, which are also the names of the fields of v1::Rules.
std::string RuleName(Rule rule);
bool HasText(const v1::Rules& rules, Rule rule);
const std::string& TextOf(const v1::Rules& rules, Rule rule);
// An empty text is set too, which asks for the rule to be removed.
void SetText(v1::Rules& rules, Rule rule, std::string text);
// What has to hold for a player to see an object of the past. Empty if either rule is.
std::string PastReadRule(const v1::Rules& rules);
// Such as `pool "cards"`.
std::string SubjectOf(const v1::Rules& rules);

// The texts of a world's rules for players, by the names of their pools and topics. Immutable, so
// watchers read it without the world.
class RuleBook {
 public:
  using Table = std::map<std::string, std::shared_ptr<const v1::Rules>, std::less<>>;

  const Table& pools() const { return pools_; }
  const Table& topics() const { return topics_; }
  bool empty() const { return pools_.empty() && topics_.empty(); }
  size_t memory_bytes() const { return memory_bytes_; }

  // Of the pool or the topic with this name. Empty if it has no such rule.
  std::string_view Text(Rule rule, std::string_view name) const;
  // What the subject of `change` has once that is set. INVALID_REQUEST for a topic's rule on a
  // pool, or the reverse.
  absl::StatusOr<v1::Rules> Changed(const v1::Rules& change) const;
  // A book in which the subject has these rules and no others.
  absl::StatusOr<std::shared_ptr<const RuleBook>> With(const v1::Rules& rules) const;
  // The book that a world of the past is read with. It has only read rules, from PastReadRule.
  // Those of any but these pools hide every object.
  std::shared_ptr<const RuleBook> ForHistory(std::span<const std::string> pools) const;
  bool is_for_history() const { return is_for_history_; }

 private:
  Table pools_;
  Table topics_;
  size_t memory_bytes_ = 0;
  bool is_for_history_ = false;
};

}  // namespace slotstore::internal
