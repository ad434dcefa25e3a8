#include "slotstore/core/world/access/rule_checker.h"

#include <optional>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/store.h"

namespace slotstore::internal {
namespace {

// Rules read an event as they would a document.
PoolType TypeOfEvents() { return {.kind = PoolType::Kind::kJson}; }

// A JSON object, or else a string. Empty if the value is not even UTF-8.
json::Value ValueOfEvent(const v1::Event& event, json::Store& store) {
  absl::StatusOr<json::Value> value = store.Parse(event.value());
  if (!value.ok() || value->type() != json::Type::kObject) value = store.String(event.value());
  return value.ok() ? *std::move(value) : json::Value();
}

}  // namespace

const Condition* RuleChecker::Find(Rule rule, const std::shared_ptr<const RuleBook>& book,
                                   const std::string& name, const PoolType& type) {
  Compiled& compiled = compiled_.at(static_cast<size_t>(rule))[name];
  if (compiled.book != book || compiled.kind != type.kind || compiled.layout != type.layout ||
      compiled.schema != type.schema) {
    compiled = {book, type.kind, type.layout, type.schema};
    const RuleSource source{book->Text(rule, name), player_->claims, rule == Rule::kUpdate};
    if (!source.text.empty())
      compiled.condition = Condition::CompileRule(source, type).value_or(nullptr);
  }
  return compiled.condition.get();
}

bool RuleChecker::Holds(const Condition& condition, const ObjectView& object) {
  const bool holds = condition.Test(object, scratch_) == Condition::Outcome::kTrue;
  scratch_.Reset();
  return holds;
}

bool RuleChecker::Allows(Rule rule, const World& world, AnyHandle handle, const ObjectView* old) {
  const ObjectPool& pool = *world.PoolWithId(handle.pool());
  const Condition* condition = Find(rule, world.rules(), pool.description().name(), pool.type());
  if (condition == nullptr) return false;
  ObjectView object = pool.ViewOf(handle, world.Find(handle), condition->needs_attributes());
  object.old = old;
  return Holds(*condition, object);
}

bool RuleChecker::Allows(Rule rule, const std::shared_ptr<const RuleBook>& book,
                         const v1::Event& event) {
  const Condition* condition = Find(rule, book, event.topic(), TypeOfEvents());
  if (condition == nullptr) return false;
  std::optional<json::Store> store;
  const json::Value value =
      condition->needs_value() ? ValueOfEvent(event, store.emplace()) : json::Value();
  return Holds(*condition, {.revision = event.revision(),
                            .bytes = event.value(),
                            .document = value.view(),
                            .player = event.from_player(),
                            .zone = event.zone(),
                            .owner = event.from_session()});
}

bool RuleChecker::NeedsOldValue(const World& world, const ObjectPool& pool) {
  const Condition* condition =
      Find(Rule::kUpdate, world.rules(), pool.description().name(), pool.type());
  return condition != nullptr && condition->needs_old_value();
}

absl::Status CheckRules(const World& world, const v1::Rules& rules) {
  const PoolType events = TypeOfEvents();
  const PoolType* type = &events;
  if (rules.has_pool()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const ObjectPool* pool, world.FindPool(rules.pool()));
    type = &pool->type();
  }
  for (const Rule rule : kAllRules) {
    if (TextOf(rules, rule).empty()) continue;
    const RuleSource source{TextOf(rules, rule), /*claims=*/"", rule == Rule::kUpdate};
    SLOTSTORE_RETURN_IF_ERROR(
        WithContext(Condition::CompileRule(source, *type).status(),
                    Concat("the ", RuleName(rule), " rule of ", SubjectOf(rules))));
  }
  const std::string both = PastReadRule(rules);
  if (both.empty()) return absl::OkStatus();
  return WithContext(Condition::CompileRule({both, /*claims=*/""}, *type).status(),
                     Concat("the read and history rules of ", SubjectOf(rules), " together"));
}

absl::Status RequireRule(const World& world, Rule rule, std::string_view name) {
  if (!world.rules()->Text(rule, name).empty()) return absl::OkStatus();
  if (world.rules()->is_for_history()) {
    return Error(Reason::kPermissionDenied, "players may see the past of ", Quote(name),
                 " only if it is a pool with both a read rule and a history rule");
  }
  return Error(Reason::kPermissionDenied, "there is no ", RuleName(rule), " rule for ",
               IsOfTopic(rule) ? "topic " : "pool ", Quote(name), ", so players may not do that");
}

}  // namespace slotstore::internal
