#include "slotstore/core/world/expressions/evaluator.h"

#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/expressions/operators.h"
#include "slotstore/core/world/fields/containers.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kTooCostly = "takes more steps than the limit allows";

bool IsKeyOfMap(const Datum& key) {
  return key.kind >= Datum::Kind::kBool && key.kind <= Datum::Kind::kString &&
         key.kind != Datum::Kind::kDouble;
}

}  // namespace

// The operands of && or ||, or the rounds of a macro. One that decides the result does so whatever
// the others are, errors included.
class Evaluator::Junction {
 public:
  Junction(Evaluator& evaluator, const Node& node)
      : evaluator_(evaluator),
        node_(node),
        decisive_(node.op == Operator::kOr || node.op == Operator::kExists),
        result_(Datum::Bool(!decisive_)) {}

  // Returns whether the result is still open.
  bool Add(const Node& operand) {
    Datum datum = evaluator_.Evaluate(operand);
    if (datum.kind == Datum::Kind::kBool) {
      if (datum.plain.boolean == decisive_) result_ = datum;
      return datum.plain.boolean != decisive_;
    }
    if (!result_.is_error()) {
      if (!datum.is_error())
        datum = evaluator_.Checked(Datum::Failure(kWrongOperands), {&node_, datum.kind});
      result_ = datum;
      origin_ = evaluator_.origin_;
    }
    return evaluator_.scratch_.steps() <= evaluator_.max_steps_;
  }

  Datum Finish() { return evaluator_.Checked(result_, origin_); }

 private:
  Evaluator& evaluator_;
  const Node& node_;
  const bool decisive_;
  Datum result_;
  Origin origin_;
};

Datum Evaluator::Run(const Node& root) {
  const Datum result = Evaluate(root);
  if (scratch_.steps() <= max_steps_) return result;
  return Checked(Datum::Failure(kTooCostly), {&root});
}

std::string Evaluator::Explain(const Datum& error) const {
  if (error.text() == kTooCostly)
    return Concat("the expression takes more than ", max_steps_, " steps");
  const Node& node = *origin_.node;
  const std::string_view name = node.op == Operator::kExists ? "exists"
                                : node.op == Operator::kAll  ? "all"
                                : node.op == Operator::kHas  ? "has"
                                                             : node.name;
  const std::string subject = Concat("column ", node.column, ": ", Quote(name), " ");
  if (error.text() != kWrongOperands) return Concat(subject, error.text());
  const bool binary = origin_.right != Datum::Kind::kMissing;
  const bool mixes = IsArithmetic(node.op) && origin_.left != origin_.right &&
                     Datum::Of(origin_.left).is_number() && Datum::Of(origin_.right).is_number();
  return Concat(subject, "cannot be applied to ", TypeName(origin_.left),
                binary ? Concat(" and ", TypeName(origin_.right)) : "",
                mixes ? "; convert one side with double(), int() or uint()" : "");
}

Datum Evaluator::Checked(Datum result, Origin origin) {
  if (result.kind > Datum::Kind::kError) return result;
  origin_ = origin;
  return result.is_error() ? result : Datum::Failure("is missing");
}

Datum Evaluator::Evaluate(const Node& node) {
  scratch_.Charge(1);
  if (scratch_.steps() > max_steps_) return Checked(Datum::Failure(kTooCostly), {&node});
  switch (node.op) {
    case Operator::kConstant:
      return Checked(node.constant, {&node});
    case Operator::kField:
      return Checked(node.path->Read(node.of_old ? *object_.old : object_, scratch_), {&node});
    case Operator::kVariable: {
      const Binding* binding = bindings_;
      for (uint32_t i = 0; i < node.variable && binding != nullptr; ++i) binding = binding->outer;
      return Checked(binding != nullptr ? binding->datum : Datum(), {&node});
    }
    case Operator::kList:
    case Operator::kMap:
      return Collect(node);
    case Operator::kAnd:
    case Operator::kOr: {
      Junction junction(*this, node);
      for (const Node& operand : node.operands) {
        if (!junction.Add(operand)) break;
      }
      return junction.Finish();
    }
    case Operator::kExists:
    case Operator::kAll:
      return Macro(node);
    default:
      return EvaluateStrictly(node);
  }
}

Datum Evaluator::EvaluateStrictly(const Node& node) {
  const Datum first = Evaluate(node.operands[0]);
  if (first.is_error()) return first;
  const Origin origin{&node, first.kind};
  if (node.op == Operator::kSelect) return Checked(MemberOf(first, node.name, scratch_), origin);
  if (node.op == Operator::kHas) {
    if (first.is_map() || first.is_struct())
      return Datum::Bool(HasMember(first, node.name, scratch_));
    return Checked(Datum::Failure(kWrongOperands), origin);
  }
  if (node.op == Operator::kConditional) {
    if (first.kind == Datum::Kind::kBool)
      return Evaluate(node.operands[first.plain.boolean ? 1 : 2]);
    return Checked(Datum::Failure(kWrongOperands), origin);
  }
  if (node.operands.size() == 1) return Checked(ApplyUnary(node.op, first, scratch_), origin);
  const Datum second = Evaluate(node.operands[1]);
  if (second.is_error()) return second;
  return Checked(ApplyBinary(node.op, first, second, scratch_), {&node, first.kind, second.kind});
}

Datum Evaluator::Macro(const Node& node) {
  const Datum range = Evaluate(node.operands[0]);
  if (range.is_error()) return range;
  if (!range.is_list() && !range.is_map())
    return Checked(Datum::Failure(kWrongOperands), {&node, range.kind});
  Junction junction(*this, node);
  Binding binding{{}, bindings_};
  bindings_ = &binding;
  ForEachChild(range, scratch_, [&](const Datum& key, const Datum& child) {
    binding.datum = range.is_map() ? key : child;
    return junction.Add(node.operands[1]);
  });
  bindings_ = binding.outer;
  return junction.Finish();
}

Datum Evaluator::Collect(const Node& node) {
  const std::span<Datum> items = scratch_.Allocate<Datum>(node.operands.size());
  for (size_t i = 0; i < items.size(); ++i) {
    items[i] = Evaluate(node.operands[i]);
    if (items[i].is_error()) return items[i];
    if (node.op == Operator::kList || i % 2 != 0) continue;
    if (!IsKeyOfMap(items[i]))
      return Checked(Datum::Failure("has a key that is no int, uint, bool or string"), {&node});
    if (EntryOf(Datum::Map(items.first(i)), items[i], scratch_).kind != Datum::Kind::kMissing)
      return Checked(Datum::Failure("has the same key twice"), {&node});
  }
  return node.op == Operator::kList ? Datum::List(items) : Datum::Map(items);
}

}  // namespace slotstore::internal
