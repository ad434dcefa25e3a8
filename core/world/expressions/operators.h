// What the operators and functions do to operands that have been evaluated and are no errors. Each
// gives an error for types that it does not take.
#pragma once

#include "slotstore/core/world/expressions/node.h"

namespace slotstore::internal {

inline constexpr std::string_view kWrongOperands = "cannot be applied to these types";

// From Operator::kNot to Operator::kToDouble.
Datum ApplyUnary(Operator op, const Datum& operand, Scratch& scratch);
// Operator::kIndex, and those from Operator::kAdd on.
Datum ApplyBinary(Operator op, const Datum& left, const Datum& right, Scratch& scratch);

}  // namespace slotstore::internal
