#include "slotstore/core/world/expressions/checker.h"

#include <algorithm>

#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/expressions/evaluator.h"
#include "slotstore/core/world/expressions/operators.h"
#include "slotstore/core/world/expressions/parameters.h"
#include "slotstore/core/world/fields/containers.h"
#include "slotstore/core/world/fields/datum_json.h"
#include "slotstore/core/world/fields/sort_key.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kParametersName = "params";
constexpr std::string_view kClaimsName = "auth";
constexpr std::string_view kOldName = "_old";

absl::Status AtNode(const Node& node, const absl::Status& status) {
  return WithContext(status, Concat("column ", node.column));
}

bool IsConstant(const Node& node) { return node.op == Operator::kConstant; }

// A datum of the type on which no operator fails for its value alone.
Datum SampleOf(const FieldType& type) {
  if (type.like.is_list()) return Datum::List({});
  if (type.like.is_map()) return Datum::Map({});
  Datum sample = type.like;
  if (sample.is_number()) sample.plain.natural = 1;
  return sample;
}

// For arithmetic on two types of number.
std::string RemedyForMixing(const Node& left, const Node& right) {
  for (const auto& [node, other] : {std::pair(&right, &left), std::pair(&left, &right)}) {
    const Datum::Kind wanted = other->type.like.kind;
    const bool is_literal = IsConstant(*node) && node->constant.kind == Datum::Kind::kInt &&
                            (node->name == "-" || node->name == JsonOf(node->constant));
    if (!is_literal || (wanted == Datum::Kind::kUint && node->constant.plain.integer < 0)) continue;
    return Concat("write ", JsonOf(node->constant), wanted == Datum::Kind::kDouble ? ".0" : "u",
                  " in place of ", JsonOf(node->constant));
  }
  const bool right_is_real = right.type.like.kind == Datum::Kind::kDouble;
  const Datum::Kind wanted = right_is_real ? Datum::Kind::kDouble : left.type.like.kind;
  return Concat("put ", TypeName(wanted), "() around the ", right_is_real ? "left" : "right",
                " side");
}

class Checker {
 public:
  Checker(const Names& names, Scratch& storage)
      : pool_(names.pool),
        strict_(pool_ != nullptr && pool_->kind != PoolType::Kind::kJson),
        names_(names),
        storage_(storage) {}

  absl::Status Check(Node& node) {
    if (node.op == Operator::kName) return Resolve(node);
    if (node.op == Operator::kHas) tested_.push_back(node.name);
    const bool is_macro = node.op == Operator::kExists || node.op == Operator::kAll;
    for (Node& operand : node.operands) {
      SLOTSTORE_RETURN_IF_ERROR(Check(operand));
      if (is_macro && &operand == &node.operands.front())
        variables_.emplace_back(node.name,
                                operand.type.like.is_list() ? operand.type.Element() : FieldType());
    }
    if (is_macro) variables_.pop_back();
    SLOTSTORE_RETURN_IF_ERROR(GiveType(node));
    if (!is_macro && node.op != Operator::kField && std::ranges::all_of(node.operands, IsConstant))
      Fold(node);
    return absl::OkStatus();
  }

 private:
  absl::Status Resolve(Node& node) const {
    for (auto each = variables_.rbegin(); each != variables_.rend(); ++each) {
      if (each->first != node.name) continue;
      node.op = Operator::kVariable;
      node.variable = static_cast<uint32_t>(each - variables_.rbegin());
      node.type = each->second;
      return absl::OkStatus();
    }
    if (names_.claims && node.name == kClaimsName) {
      node.op = Operator::kConstant;
      node.constant = *names_.claims;
      node.from_claims = true;
      return absl::OkStatus();
    }
    node.of_old = names_.claims && node.name == kOldName;
    if (node.of_old && !names_.has_old)
      return ErrorAtColumn(node.column, "only an update rule has _old");
    if (node.name == kParametersName || pool_ == nullptr) {
      node.op = Operator::kConstant;
      node.constant = node.name == kParametersName
                          ? names_.parameters
                          : Datum::Failure("names nothing, since there is no object here");
      return absl::OkStatus();
    }
    absl::StatusOr<FieldPath> path = FieldPath::Named(*pool_, node.of_old ? "_value" : node.name);
    SLOTSTORE_RETURN_IF_ERROR(AtNode(node, path.status()));
    node.op = Operator::kField;
    node.type = path->type();
    node.path = *std::move(path);
    return absl::OkStatus();
  }

  // What fails is left as it is, to fail with its own column when it runs.
  void Fold(Node& node) const {
    const ObjectView nothing;
    const Datum result = Evaluator(nothing, storage_).Run(node);
    if (result.is_error()) return;
    node.from_claims = std::ranges::any_of(node.operands, &Node::from_claims);
    if (node.op != Operator::kDyn && !node.from_claims) node.type = FieldType::Of(result);
    node.op = Operator::kConstant;
    node.constant = result;
    node.operands.clear();
  }

  absl::Status GiveType(Node& node) const {
    switch (node.op) {
      case Operator::kSelect:
        return CheckSelection(node);
      case Operator::kIndex:
        return CheckSubscript(node);
      case Operator::kHas:
        node.type = {Datum::Bool(false)};
        return strict_ ? AtNode(node, node.operands[0].type.Member(node.name).status())
                       : absl::OkStatus();
      case Operator::kList:
      case Operator::kMap:
        node.type = {node.op == Operator::kList ? Datum::List({}) : Datum::Map({})};
        return absl::OkStatus();
      case Operator::kConditional:
        if (const Datum& like = node.operands[1].type.like;
            like.kind == node.operands[2].type.like.kind && like.kind < Datum::Kind::kList &&
            !like.is_enum())
          node.type = {like};
        return RequireBool(node.operands[0]);
      case Operator::kAnd:
      case Operator::kOr:
        node.type = {Datum::Bool(false)};
        for (const Node& operand : node.operands) SLOTSTORE_RETURN_IF_ERROR(RequireBool(operand));
        return absl::OkStatus();
      case Operator::kExists:
      case Operator::kAll:
        node.type = {Datum::Bool(false)};
        return RequireBool(node.operands[1]);
      case Operator::kConstant:
      case Operator::kDyn:
        return absl::OkStatus();
      default:
        return CheckOperands(node);
    }
  }

  absl::Status RequireBool(const Node& node) const {
    if (!strict_ || !node.type.known() || node.type.like.kind == Datum::Kind::kBool)
      return absl::OkStatus();
    return ErrorAtColumn(node.column, "a condition is a bool, and this has type ",
                         TypeName(node.type.like.kind), "; compare it with something");
  }

  static void BecomeField(Node& node) {
    node.path = std::move(node.operands[0].path);
    node.of_old = node.operands[0].of_old;
    node.op = Operator::kField;
    node.type = node.path->type();
    node.operands.clear();
  }

  absl::Status CheckSelection(Node& node) const {
    Node& object = node.operands[0];
    if (object.of_old && object.name == kOldName && node.name.starts_with('_')) {
      absl::StatusOr<FieldPath> path = FieldPath::Named(*pool_, node.name);
      SLOTSTORE_RETURN_IF_ERROR(AtNode(node, path.status()));
      object.path = *std::move(path);
      BecomeField(node);
    } else if (object.op == Operator::kField) {
      SLOTSTORE_RETURN_IF_ERROR(AtNode(node, object.path->AddMember(node.name)));
      BecomeField(node);
    } else if (object.from_claims && object.name == kClaimsName && IsClaimOnToken(node.name)) {
      return ErrorAtColumn(node.column, "the claim ", Quote(node.name),
                           " is about the token and not the player, so rules do not see it");
    } else if (IsConstant(object) && object.name == kParametersName &&
               object.constant.kind == Datum::Kind::kMap &&
               !HasMember(object.constant, node.name, storage_) &&
               std::ranges::count(tested_, node.name) == 0) {
      std::vector<std::string_view> names;
      for (size_t i = 0; i < object.constant.items().size(); i += 2)
        names.push_back(object.constant.items()[i].text());
      return ErrorAtColumn(node.column, "there is no parameter ", Quote(node.name),
                           SuggestNearest(node.name, names));
    } else if (strict_) {
      const absl::StatusOr<FieldType> type = object.type.Member(node.name);
      SLOTSTORE_RETURN_IF_ERROR(AtNode(node, type.status()));
      node.type = *type;
    }
    return absl::OkStatus();
  }

  absl::Status CheckSubscript(Node& node) const {
    Node& container = node.operands[0];
    const Node& subscript = node.operands[1];
    const Datum key =
        IsConstant(subscript) && !subscript.from_claims ? subscript.constant : Datum();
    const bool is_position =
        key.kind == Datum::Kind::kUint || (key.kind == Datum::Kind::kInt && key.plain.integer >= 0);
    if (container.op != Operator::kField || (!is_position && key.kind != Datum::Kind::kString)) {
      node.type = container.type.Element();
      return absl::OkStatus();
    }
    SLOTSTORE_RETURN_IF_ERROR(AtNode(node, is_position
                                               ? container.path->AddElement(key.plain.natural)
                                               : container.path->AddMember(key.text())));
    if (!is_position) node.name = key.text();
    BecomeField(node);
    return absl::OkStatus();
  }

  // So that an index can serve the comparison, and a misspelt name is caught.
  static absl::Status NumberEnumerator(const Node& field, Node& name) {
    if (!field.type.like.is_enum() || !IsConstant(name) || name.from_claims ||
        name.constant.kind != Datum::Kind::kString)
      return absl::OkStatus();
    const Datum number = EnumeratorNamed(field.type.like, name.constant.text());
    if (number.kind == Datum::Kind::kMissing) {
      return ErrorAtColumn(name.column, "the enum has no value ", Quote(name.constant.text()),
                           SuggestNearest(name.constant.text(), EnumeratorNames(field.type.like)));
    }
    name.constant = number;
    name.type = FieldType::Of(number);
    return absl::OkStatus();
  }

  // It finds out what an operator takes and gives by trying it on samples.
  absl::Status CheckOperands(Node& node) const {
    Node& left = node.operands.front();
    Node& right = node.operands.back();
    if (IsComparison(node.op)) {
      SLOTSTORE_RETURN_IF_ERROR(NumberEnumerator(left, right));
      SLOTSTORE_RETURN_IF_ERROR(NumberEnumerator(right, left));
    }
    const bool keeps_type = IsArithmetic(node.op) || node.op == Operator::kNegate;
    if (!keeps_type) {
      node.type = {node.op == Operator::kSize || node.op == Operator::kToInt ? Datum::Int(0)
                   : node.op == Operator::kToUint                            ? Datum::Uint(0)
                   : node.op == Operator::kToDouble                          ? Datum::Double(0)
                                                                             : Datum::Bool(false)};
    }
    if (!strict_ || !left.type.known() || !right.type.known()) return absl::OkStatus();
    const Datum a = SampleOf(left.type);
    const Datum b = SampleOf(right.type);
    if (keeps_type) node.type = FieldType::Of(a);
    if (IsComparison(node.op) && ((a.is_enum() && b.is_text()) || (a.is_text() && b.is_enum())))
      return absl::OkStatus();
    Scratch scratch;
    const bool is_equality = node.op == Operator::kEqual || node.op == Operator::kNotEqual;
    const bool scalars = HasSortKey(a) && HasSortKey(b);
    if (is_equality && !scalars) return absl::OkStatus();
    const Datum tried = node.operands.size() == 1
                            ? ApplyUnary(node.op, a, scratch)
                            : ApplyBinary(is_equality ? Operator::kLess : node.op, a, b, scratch);
    if (!tried.is_error() || tried.text() != kWrongOperands) return absl::OkStatus();
    const bool mixes = IsArithmetic(node.op) && a.is_number() && b.is_number() && a.kind != b.kind;
    return ErrorAtColumn(node.column, Quote(node.name), " cannot be applied to ", TypeName(a.kind),
                         node.operands.size() == 1 ? "" : Concat(" and ", TypeName(b.kind)),
                         mixes ? "; " + RemedyForMixing(left, right) : "");
  }

  const PoolType* const pool_;
  const bool strict_;
  const Names& names_;
  Scratch& storage_;
  std::vector<std::pair<std::string_view, FieldType>> variables_;  // the innermost last
  // The names that has() has asked about so far. Such a parameter is optional.
  std::vector<std::string_view> tested_;
};

}  // namespace

absl::Status CheckExpression(Node& root, const Names& names, Scratch& storage) {
  return Checker(names, storage).Check(root);
}

}  // namespace slotstore::internal
