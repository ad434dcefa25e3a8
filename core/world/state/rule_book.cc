#include "slotstore/core/world/state/rule_book.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

const google::protobuf::FieldDescriptor* FieldOfRule(Rule rule) {
  return v1::Rules::descriptor()->FindFieldByNumber(v1::Rules::kReadFieldNumber +
                                                    static_cast<int>(rule));
}

const std::string& NameOfSubject(const v1::Rules& rules) {
  return rules.has_topic() ? rules.topic() : rules.pool();
}

absl::Status CheckShapeOfRules(const v1::Rules& rules) {
  if (rules.subject_case() == v1::Rules::SUBJECT_NOT_SET)
    return Error(Reason::kInvalidRequest, "the rules name neither a pool nor a topic");
  SLOTSTORE_RETURN_IF_ERROR(CheckName(rules.has_topic() ? "topic" : "pool", NameOfSubject(rules)));
  for (const Rule rule : kAllRules) {
    if (HasText(rules, rule) && IsOfTopic(rule) != rules.has_topic())
      return Error(Reason::kInvalidRequest, SubjectOf(rules), " cannot have a rule for ",
                   RuleName(rule));
    if (TextOf(rules, rule).size() > limits::kExpressionBytes) {
      return Error(Reason::kLimitExceeded, "a rule has at most ", limits::kExpressionBytes,
                   " bytes, not ", TextOf(rules, rule).size());
    }
  }
  return absl::OkStatus();
}

}  // namespace

std::string RuleName(Rule rule) { return std::string(FieldOfRule(rule)->name()); }

bool HasText(const v1::Rules& rules, Rule rule) {
  return v1::Rules::GetReflection()->HasField(rules, FieldOfRule(rule));
}

const std::string& TextOf(const v1::Rules& rules, Rule rule) {
  switch (rule) {
    case Rule::kRead:
      return rules.read();
    case Rule::kCreate:
      return rules.create();
    case Rule::kUpdate:
      return rules.update();
    case Rule::kDestroy:
      return rules.destroy();
    case Rule::kEmit:
      return rules.emit();
    case Rule::kHistory:
      return rules.history();
    case Rule::kReceive:
      break;
  }
  return rules.receive();
}

void SetText(v1::Rules& rules, Rule rule, std::string text) {
  v1::Rules::GetReflection()->SetString(&rules, FieldOfRule(rule), std::move(text));
}

std::string PastReadRule(const v1::Rules& rules) {
  if (rules.read().empty() || rules.history().empty()) return "";
  // Either may end in a comment.
  return Concat("(", rules.read(), "\n) && (", rules.history(), "\n)");
}

std::string SubjectOf(const v1::Rules& rules) {
  return Concat(rules.has_topic() ? "topic " : "pool ", Quote(NameOfSubject(rules)));
}

std::string_view RuleBook::Text(Rule rule, std::string_view name) const {
  const Table& table = IsOfTopic(rule) ? topics_ : pools_;
  const auto found = table.find(name);
  return found != table.end() ? TextOf(*found->second, rule) : std::string_view();
}

absl::StatusOr<v1::Rules> RuleBook::Changed(const v1::Rules& change) const {
  SLOTSTORE_RETURN_IF_ERROR(CheckShapeOfRules(change));
  v1::Rules rules;
  change.has_topic() ? rules.set_topic(change.topic()) : rules.set_pool(change.pool());
  for (const Rule rule : kAllRules) {
    if (IsOfTopic(rule) != change.has_topic()) continue;
    const std::string_view text =
        HasText(change, rule) ? TextOf(change, rule) : Text(rule, NameOfSubject(change));
    if (!text.empty()) SetText(rules, rule, std::string(text));
  }
  return rules;
}

absl::StatusOr<std::shared_ptr<const RuleBook>> RuleBook::With(const v1::Rules& rules) const {
  SLOTSTORE_RETURN_IF_ERROR(CheckShapeOfRules(rules));
  auto book = std::make_shared<RuleBook>(*this);
  Table& table = rules.has_topic() ? book->topics_ : book->pools_;
  if (const auto old = table.extract(NameOfSubject(rules)))
    book->memory_bytes_ -= old.mapped()->SpaceUsedLong();
  if (std::ranges::all_of(kAllRules, [&](Rule rule) { return TextOf(rules, rule).empty(); }))
    return book;
  if (table.size() == limits::kTopicsWithRules)
    return Error(Reason::kLimitExceeded, "at most ", limits::kTopicsWithRules,
                 " topics of a world have rules");
  book->memory_bytes_ +=
      (table[NameOfSubject(rules)] = std::make_shared<v1::Rules>(rules))->SpaceUsedLong();
  return book;
}

std::shared_ptr<const RuleBook> RuleBook::ForHistory(std::span<const std::string> pools) const {
  auto book = std::make_shared<RuleBook>();
  book->is_for_history_ = true;
  for (const auto& [name, rules] : pools_) {
    const std::string text = PastReadRule(*rules);
    if (text.empty()) continue;
    auto past = std::make_shared<v1::Rules>();
    past->set_pool(name);
    past->set_read(std::ranges::count(pools, name) > 0 ? text : "false");
    book->pools_[name] = std::move(past);
  }
  return book;
}

}  // namespace slotstore::internal
