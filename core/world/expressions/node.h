#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/fields/field_path.h"

namespace slotstore::internal {

enum class Operator : uint8_t {
  kConstant,
  kName,      // the checker turns it into a constant, a field or a variable
  kField,     // of the object
  kVariable,  // of a macro
  kSelect,    // operand.name
  kHas,       // has(operand.name)
  kIndex,
  kList,
  kMap,  // its operands are a key, that key's value, the next key, and so on
  kConditional,
  kAnd,  // these two have two operands or more
  kOr,
  kExists,  // operands[0].exists(name, operands[1])
  kAll,
  // From here on they fail if an operand does.
  kNot,
  kNegate,
  kSize,
  kDyn,
  kToInt,
  kToUint,
  kToDouble,
  kAdd,
  kSubtract,
  kMultiply,
  kDivide,
  kRemainder,
  kEqual,
  kNotEqual,
  kLess,
  kLessOrEqual,
  kGreater,
  kGreaterOrEqual,
  kIn,
  kStartsWith,
  kEndsWith,
  kContains,
};

inline bool IsArithmetic(Operator op) { return op >= Operator::kAdd && op <= Operator::kRemainder; }
inline bool IsComparison(Operator op) {
  return op >= Operator::kEqual && op <= Operator::kGreaterOrEqual;
}

// A node of an expression's tree. The parser makes the tree, and the checker rewrites it in place.
struct Node {
  Operator op = Operator::kConstant;
  uint32_t column = 0;  // in characters, from 1
  uint32_t depth = 1;
  // The node's own token as it is written, or for kSelect, kHas and the macros their name.
  std::string_view name;
  std::vector<Node> operands;
  Datum constant;
  std::optional<FieldPath> path;  // for kField
  uint32_t variable = 0;          // for kVariable: how many macros lie between it and its own
  FieldType type;
  bool of_old = false;  // for kField: it is read from the object before the write
  // Its constant comes from the player's claims. Those differ from player to player, so the
  // checker makes nothing of their types or values.
  bool from_claims = false;
};

template <typename... Parts>
absl::Status ErrorAtColumn(uint32_t column, const Parts&... parts) {
  return Error(Reason::kInvalidExpression, "column ", column, ": ", parts...);
}

}  // namespace slotstore::internal
