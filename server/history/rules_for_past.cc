#include "slotstore/server/history/rules_for_past.h"

#include <algorithm>
#include <string_view>

#include <absl/strings/str_split.h>

#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

// It goes by the words of the rule, so it errs towards hiding.
bool MayConcern(const v1::FieldChange& change, std::string_view rule) {
  for (const std::string& path : {change.old_path(), change.new_path()}) {
    for (const absl::string_view name : absl::StrSplit(path, '.', absl::SkipEmpty())) {
      if (HasWord(rule, {name.data(), name.size()})) return true;
    }
  }
  return false;
}

bool IsSameChange(const v1::FieldChange& a, const v1::FieldChange& b) {
  return a.step() == b.step() && a.old_path() == b.old_path() && a.new_path() == b.new_path();
}

}  // namespace

RulesForPast::RulesForPast(const World& present) : book_(present.rules()) {
  for (const auto& [name, rules] : book_->pools()) {
    std::string rule = PastReadRule(*rules);
    if (rule.empty()) continue;
    const ObjectPool* pool = present.FindPool(name).value_or(nullptr);
    if (pool == nullptr) continue;
    const auto& changes = pool->description().field_changes();
    pools_.push_back({name,
                      std::move(rule),
                      pool->id(),
                      pool->slots().options().first_generation,
                      {changes.begin(), changes.end()}});
  }
}

std::vector<std::string> RulesForPast::PoolsJudgedIn(const World& past) const {
  std::vector<std::string> names;
  for (const RuledPool& now : pools_) {
    const ObjectPool* then = past.PoolWithId(now.id);
    if (then == nullptr || then->description().name() != now.name ||
        then->slots().options().first_generation != now.first_generation)
      continue;
    // After a rewind, the past can have changes that the present lacks.
    const auto& changes_then = then->description().field_changes();
    const auto [only_now, only_then] =
        std::ranges::mismatch(now.field_changes, changes_then, IsSameChange);
    const auto concerns = [&](const v1::FieldChange& each) { return MayConcern(each, now.rule); };
    if (std::none_of(only_now, now.field_changes.end(), concerns) &&
        std::none_of(only_then, changes_then.end(), concerns))
      names.push_back(now.name);
  }
  return names;
}

}  // namespace slotstore::internal
