#include "slotstore/core/world/write/plan_rules.h"

#include <algorithm>
#include <set>
#include <string>
#include <vector>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/access/rule_checker.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kRulesRemedy = "; remove or change the rule first, or in the same batch";

// A rule would still compile if another field took over the name, as in a swap.
absl::Status CheckNamesKeepMeaning(const v1::Rules& rules, const PoolType& type,
                                   const FieldChangeList& changes) {
  for (const v1::FieldChange& change : changes) {
    const std::string& path = change.old_path();
    if (!FieldPath::Parse(type, path).ok()) continue;
    for (const Rule rule : kAllRules) {
      if (!HasWord(TextOf(rules, rule), std::string_view(path).substr(path.rfind('.') + 1)))
        continue;
      return Error(Reason::kIncompatibleSchema, "the ", RuleName(rule), " rule of ",
                   SubjectOf(rules), " reads ", Quote(path), ", which would be another field",
                   kRulesRemedy);
    }
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status PlanRules(const World& world, const v1::Rules& change, v1::Effect& effect) {
  const RuleBook& book = *world.rules();
  SLOTSTORE_ASSIGN_OR_RETURN(v1::Rules rules, book.Changed(change));
  if (rules.has_pool()) SLOTSTORE_RETURN_IF_ERROR(world.FindPool(rules.pool()).status());
  const auto differs = [&](Rule rule) {
    return IsOfTopic(rule) == rules.has_topic() &&
           TextOf(rules, rule) != book.Text(rule, rules.has_topic() ? rules.topic() : rules.pool());
  };
  if (std::ranges::any_of(kAllRules, differs)) effect.mutable_rules_set()->Swap(&rules);
  return absl::OkStatus();
}

absl::Status CheckRulesAfter(const World& world, const v1::Change& change) {
  const RuleBook& book = *world.rules();
  if (book.empty()) return absl::OkStatus();
  std::set<std::string> pools_set;
  for (const v1::Effect& effect : change.effects()) {
    if (!effect.has_rules_set()) continue;
    const v1::Rules& set = effect.rules_set();
    if (set.has_pool()) pools_set.insert(set.pool());
    const RuleBook::Table& table = set.has_topic() ? book.topics() : book.pools();
    if (const auto now = table.find(set.has_topic() ? set.topic() : set.pool()); now != table.end())
      SLOTSTORE_RETURN_IF_ERROR(CheckRules(world, *now->second));
  }
  for (const v1::Effect& effect : change.effects()) {
    if (!effect.has_pool_migrated() && !effect.has_pool_upgraded()) continue;
    const std::string& name =
        (effect.has_pool_migrated() ? effect.pool_migrated().pool() : effect.pool_upgraded())
            .name();
    const auto rules = book.pools().find(name);
    if (rules == book.pools().end() || pools_set.contains(name)) continue;
    if (const absl::Status status = CheckRules(world, *rules->second); !status.ok())
      return Error(Reason::kIncompatibleSchema, ErrorText(status), kRulesRemedy);
    SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(name));
    SLOTSTORE_RETURN_IF_ERROR(
        CheckNamesKeepMeaning(*rules->second, pool->type(), effect.pool_migrated().changes()));
  }
  return absl::OkStatus();
}

}  // namespace slotstore::internal
