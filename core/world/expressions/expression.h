#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/core/world/expressions/node.h"

namespace slotstore::internal {

// A rule, as it applies to one player.
struct RuleSource {
  std::string_view text;
  std::string_view claims;  // the text of a JSON object, which the rule knows as `auth`
  bool has_old = false;     // it is an update rule
};

// A condition on the objects of one pool, in the subset of CEL that docs/reference/expressions.md
// describes. It is compiled for the pool's type and for the values of its parameters. Immutable.
class Condition {
 public:
  enum class Outcome { kFalse, kTrue, kFailed };
  // A comparison of a field with a constant that has a sort key.
  struct Term {
    const FieldPath* field;
    Operator op;
    Datum constant;
  };

  // `parameters` is the text of a JSON object, or empty. Fails with INVALID_EXPRESSION, naming the
  // column, with INVALID_VALUE for the parameters, and with LIMIT_EXCEEDED.
  //
  // With `within`, the condition holds only where that rule does too, and `text` may be empty. A
  // rule that does not compile holds nowhere, and causes no error, which would quote it.
  static absl::StatusOr<std::unique_ptr<const Condition>> Compile(
      std::string_view text, std::string_view parameters, const PoolType& pool,
      const RuleSource* within = nullptr);
  // It fails in the same way.
  static absl::StatusOr<std::unique_ptr<const Condition>> CompileRule(const RuleSource& rule,
                                                                      const PoolType& pool);

  // It leaves its steps in `scratch`. If it fails and `why` is an empty string, that gets the
  // cause.
  Outcome Test(const ObjectView& object, Scratch& scratch, std::string* why = nullptr) const;

  // Comparisons that hold for every object for which the condition does.
  const std::vector<Term>& terms() const { return terms_; }
  // Whether the condition says nothing more than those, and they are few.
  bool has_only_terms() const { return has_only_terms_; }
  bool needs_attributes() const { return needs_attributes_; }
  // Whether it reads anything of the object's value, and of `_old`'s.
  bool needs_value() const { return needs_value_; }
  bool needs_old_value() const { return needs_old_value_; }

 private:
  void Analyze();
  void FindFields(const Node& node);
  void FindTerms(const Node& node);

  Scratch storage_;
  Node root_;
  std::vector<Term> terms_;
  bool starts_with_rule_ = false;  // the root's two operands are a rule and the caller's condition
  bool has_only_terms_ = true;
  bool needs_attributes_ = false;
  bool needs_value_ = false;
  bool needs_old_value_ = false;
};

// The value of an expression that needs no object, as JSON. It fails as Condition::Compile does,
// also if the evaluation fails.
absl::StatusOr<std::string> EvaluateToJson(std::string_view text, std::string_view parameters);

// Fails as Condition::Compile would, whatever the pool holds.
absl::Status CheckSyntax(std::string_view text, std::string_view parameters);

}  // namespace slotstore::internal
