#include "slotstore/core/world/expressions/expression.h"

#include <algorithm>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/world/expressions/checker.h"
#include "slotstore/core/world/expressions/evaluator.h"
#include "slotstore/core/world/expressions/parameters.h"
#include "slotstore/core/world/expressions/parser.h"
#include "slotstore/core/world/fields/datum_json.h"
#include "slotstore/core/world/fields/sort_key.h"

namespace slotstore::internal {
namespace {

absl::StatusOr<Node> ParseCopy(std::string_view text, Scratch& storage) {
  // The tree points into the text, so it gets a copy, unless the parser will refuse it anyway.
  return ParseExpression(text.size() > limits::kExpressionBytes ? text : storage.Join(text),
                         storage);
}

absl::StatusOr<Node> CompileTree(std::string_view text, std::string_view parameters,
                                 const PoolType* pool, Scratch& storage) {
  SLOTSTORE_ASSIGN_OR_RETURN(Node root, ParseCopy(text, storage));
  SLOTSTORE_ASSIGN_OR_RETURN(const Datum values, ParseParameters(parameters, storage));
  SLOTSTORE_RETURN_IF_ERROR(CheckExpression(root, {pool, values}, storage));
  return root;
}

absl::Status RequireCondition(const Node& root) {
  if (!root.type.known() || root.type.like.kind == Datum::Kind::kBool) return absl::OkStatus();
  return ErrorAtColumn(root.column, "a condition is a bool, and this has type ",
                       TypeName(root.type.like.kind), "; compare it with something");
}

absl::StatusOr<Node> CompileRuleTree(const RuleSource& rule, const PoolType& pool,
                                     Scratch& storage) {
  SLOTSTORE_ASSIGN_OR_RETURN(Node root, ParseCopy(rule.text, storage));
  SLOTSTORE_ASSIGN_OR_RETURN(const Datum claims, ParseParameters(rule.claims, storage));
  SLOTSTORE_RETURN_IF_ERROR(
      CheckExpression(root, {&pool, Datum::Map({}), claims, rule.has_old}, storage));
  SLOTSTORE_RETURN_IF_ERROR(RequireCondition(root));
  return root;
}

// The comparison that says the same with its operands swapped.
Operator Mirrored(Operator op) {
  return op == Operator::kLess             ? Operator::kGreater
         : op == Operator::kLessOrEqual    ? Operator::kGreaterOrEqual
         : op == Operator::kGreater        ? Operator::kLess
         : op == Operator::kGreaterOrEqual ? Operator::kLessOrEqual
                                           : op;
}

std::optional<Condition::Term> AsTerm(const Node& node) {
  if (node.op == Operator::kField) return {{&*node.path, Operator::kEqual, Datum::Bool(true)}};
  if (node.op == Operator::kNot && node.operands[0].op == Operator::kField)
    return {{&*node.operands[0].path, Operator::kEqual, Datum::Bool(false)}};
  if (!IsComparison(node.op)) return std::nullopt;
  const bool swapped = node.operands[0].op == Operator::kConstant;
  const Node& field = node.operands[swapped ? 1 : 0];
  const Node& constant = node.operands[swapped ? 0 : 1];
  if (field.op != Operator::kField || constant.op != Operator::kConstant ||
      !HasSortKey(constant.constant))
    return std::nullopt;
  return {{&*field.path, swapped ? Mirrored(node.op) : node.op, constant.constant}};
}

}  // namespace

absl::StatusOr<std::unique_ptr<const Condition>> Condition::Compile(std::string_view text,
                                                                    std::string_view parameters,
                                                                    const PoolType& pool,
                                                                    const RuleSource* within) {
  auto condition = std::make_unique<Condition>();
  Node& root = condition->root_;
  if (within == nullptr || !text.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(root, CompileTree(text, parameters, &pool, condition->storage_));
    SLOTSTORE_RETURN_IF_ERROR(RequireCondition(root));
  }
  if (within != nullptr) {
    // The rule comes first, so that the player's own condition does not run on what it hides.
    Node both{.op = Operator::kAnd, .name = "&&"};
    both.operands.push_back(CompileRuleTree(*within, pool, condition->storage_)
                                .value_or(Node{.constant = Datum::Bool(false)}));
    if (!text.empty()) both.operands.push_back(std::move(root));
    condition->starts_with_rule_ = !text.empty();
    root = text.empty() ? std::move(both.operands.front()) : std::move(both);
  }
  condition->Analyze();
  return condition;
}

absl::StatusOr<std::unique_ptr<const Condition>> Condition::CompileRule(const RuleSource& rule,
                                                                        const PoolType& pool) {
  auto condition = std::make_unique<Condition>();
  SLOTSTORE_ASSIGN_OR_RETURN(condition->root_, CompileRuleTree(rule, pool, condition->storage_));
  condition->Analyze();
  return condition;
}

void Condition::Analyze() {
  FindFields(root_);
  FindTerms(root_);
  if (terms_.size() > limits::kUncountedTerms) has_only_terms_ = false;
}

void Condition::FindFields(const Node& node) {
  if (node.path) needs_attributes_ |= node.path->needs_attributes();
  if (node.path) (node.of_old ? needs_old_value_ : needs_value_) |= node.path->is_in_value();
  for (const Node& operand : node.operands) FindFields(operand);
}

void Condition::FindTerms(const Node& node) {
  if (node.op == Operator::kAnd) {
    for (const Node& operand : node.operands) FindTerms(operand);
  } else if (const std::optional<Term> term = AsTerm(node)) {
    terms_.push_back(*term);
  } else if (node.op != Operator::kConstant || node.constant.kind != Datum::Kind::kBool ||
             !node.constant.plain.boolean) {
    has_only_terms_ = false;
  }
}

Condition::Outcome Condition::Test(const ObjectView& object, Scratch& scratch,
                                   std::string* why) const {
  // An index can answer such a condition without evaluating it, and a scan has to agree.
  Evaluator evaluator(object, scratch, has_only_terms_ ? SIZE_MAX : limits::kExpressionSteps);
  if (starts_with_rule_) {
    // Unlike `&&`, this also stops where the rule fails.
    const Datum visible = evaluator.Run(root_.operands.front());
    if (visible.kind != Datum::Kind::kBool || !visible.plain.boolean) return Outcome::kFalse;
  }
  const Datum result = evaluator.Run(starts_with_rule_ ? root_.operands.back() : root_);
  if (result.kind == Datum::Kind::kBool)
    return result.plain.boolean ? Outcome::kTrue : Outcome::kFalse;
  if (why != nullptr && why->empty()) {
    *why = result.is_error() ? evaluator.Explain(result)
                             : Concat("it gives a ", TypeName(result.kind), ", not a bool");
  }
  return Outcome::kFailed;
}

absl::StatusOr<std::string> EvaluateToJson(std::string_view text, std::string_view parameters) {
  Scratch storage;
  SLOTSTORE_ASSIGN_OR_RETURN(const Node root, CompileTree(text, parameters, nullptr, storage));
  const ObjectView nothing;
  Scratch scratch;
  Evaluator evaluator(nothing, scratch);
  const Datum result = evaluator.Run(root);
  if (!result.is_error()) return JsonOf(result);
  return Error(scratch.steps() > limits::kExpressionSteps ? Reason::kLimitExceeded
                                                          : Reason::kInvalidExpression,
               evaluator.Explain(result));
}

absl::Status CheckSyntax(std::string_view text, std::string_view parameters) {
  Scratch storage;
  return CompileTree(text, parameters, nullptr, storage).status();
}

}  // namespace slotstore::internal
