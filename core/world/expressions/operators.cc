#include "slotstore/core/world/expressions/operators.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstring>
#include <limits>

#include <absl/strings/charconv.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/platform/arithmetic.h"
#include "slotstore/core/platform/byte_search.h"
#include "slotstore/core/world/fields/containers.h"

namespace slotstore::internal {
namespace {

Datum WrongOperands() { return Datum::Failure(kWrongOperands); }
Datum Overflow() { return Datum::Failure("gives a number that is out of range"); }

Datum DatumOfInteger(int64_t integer) { return Datum::Int(integer); }
Datum DatumOfInteger(uint64_t natural) { return Datum::Uint(natural); }

template <typename Integer>
Datum IntegerArithmetic(Operator op, Integer left, Integer right) {
  Integer result = 0;
  if (op == Operator::kDivide || op == Operator::kRemainder) {
    if (right == 0) return Datum::Failure("divides by zero");
    if (std::is_signed_v<Integer> && left == std::numeric_limits<Integer>::min() &&
        right == static_cast<Integer>(-1))
      return Overflow();
    return DatumOfInteger(op == Operator::kDivide ? left / right : left % right);
  }
  const bool overflows = op == Operator::kAdd        ? AddOverflows(left, right, result)
                         : op == Operator::kSubtract ? SubtractOverflows(left, right, result)
                                                     : MultiplyOverflows(left, right, result);
  return overflows ? Overflow() : DatumOfInteger(result);
}

Datum JoinLists(const Datum& left, const Datum& right, Scratch& scratch) {
  const size_t count = SizeOf(left) + SizeOf(right);
  scratch.Charge(count);
  if (scratch.steps() > limits::kExpressionSteps) return Datum::Failure("costs too much");
  const std::span<Datum> items = scratch.Allocate<Datum>(count);
  auto next = items.begin();
  for (const Datum* list : {&left, &right}) {
    ForEachChild(*list, scratch, [&](const Datum&, const Datum& element) {
      *next++ = element;
      return true;
    });
  }
  return Datum::List(items);
}

Datum Arithmetic(Operator op, const Datum& left, const Datum& right, Scratch& scratch) {
  if (op == Operator::kAdd && left.is_list() && right.is_list())
    return JoinLists(left, right, scratch);
  if (left.kind != right.kind) return WrongOperands();
  if (left.kind == Datum::Kind::kInt)
    return IntegerArithmetic(op, left.plain.integer, right.plain.integer);
  if (left.kind == Datum::Kind::kUint)
    return IntegerArithmetic(op, left.plain.natural, right.plain.natural);
  if (left.kind == Datum::Kind::kDouble && op != Operator::kRemainder) {
    const double a = left.plain.real;
    const double b = right.plain.real;
    return Datum::Double(op == Operator::kAdd        ? a + b
                         : op == Operator::kSubtract ? a - b
                         : op == Operator::kMultiply ? a * b
                                                     : a / b);
  }
  if (op != Operator::kAdd || !left.is_text()) return WrongOperands();
  scratch.ChargeBytes(left.plain.size + right.plain.size);
  if (scratch.steps() > limits::kExpressionSteps) return Datum::Failure("costs too much");
  const std::string_view joined = scratch.Join(left.text(), right.text());
  return Datum::Span(left.kind, joined.data(), joined.size());
}

Datum Compare(Operator op, const Datum& left, const Datum& right, Scratch& scratch) {
  if (op == Operator::kEqual || op == Operator::kNotEqual)
    return Datum::Bool(Equal(left, right, scratch, limits::kExpressionSteps) ==
                       (op == Operator::kEqual));
  if (left.is_text() && right.is_text())
    scratch.ChargeBytes(std::min(left.plain.size, right.plain.size));
  const auto numbered = [](const Datum& name, const Datum& other) {
    return name.kind == Datum::Kind::kString && other.is_enum()
               ? EnumeratorNamed(other, name.text())
               : name;
  };
  const auto order = CompareScalars(numbered(left, right), numbered(right, left));
  if (!order) return WrongOperands();
  return Datum::Bool(op == Operator::kLess          ? *order < 0
                     : op == Operator::kLessOrEqual ? *order <= 0
                     : op == Operator::kGreater     ? *order > 0
                                                    : *order >= 0);
}

Datum IsIn(const Datum& item, const Datum& container, Scratch& scratch) {
  if (container.is_map())
    return Datum::Bool(EntryOf(container, item, scratch).kind != Datum::Kind::kMissing);
  if (!container.is_list()) return WrongOperands();
  return Datum::Bool(!ForEachChild(container, scratch, [&](const Datum&, const Datum& element) {
    return !Equal(item, element, scratch, limits::kExpressionSteps) &&
           scratch.steps() <= limits::kExpressionSteps;
  }));
}

Datum Subscript(const Datum& container, const Datum& key, Scratch& scratch) {
  Datum found;
  if (container.is_map()) {
    found = EntryOf(container, key, scratch);
  } else if (container.is_list() && key.is_number()) {
    const double position = key.AsDouble();
    if (position >= 0 && position < 0x1p32 && position == std::floor(position))
      found = ElementOf(container, static_cast<size_t>(position), scratch);
  } else {
    return WrongOperands();
  }
  if (found.kind != Datum::Kind::kMissing) return found;
  return Datum::Failure(container.is_map() ? "finds no such key" : "finds no such element");
}

Datum SearchText(Operator op, const Datum& whole, const Datum& part, Scratch& scratch) {
  if (whole.kind != Datum::Kind::kString || part.kind != whole.kind) return WrongOperands();
  scratch.ChargeBytes(part.plain.size);
  if (op == Operator::kStartsWith) return Datum::Bool(whole.text().starts_with(part.text()));
  if (op == Operator::kEndsWith) return Datum::Bool(whole.text().ends_with(part.text()));
  scratch.ChargeBytes(whole.plain.size);
  return Datum::Bool(ContainsBytes(whole.text(), part.text()));
}

template <typename Integer>
Datum ToInteger(const Datum& operand) {
  constexpr double kLowest = std::is_signed_v<Integer> ? -0x1p63 : 0;
  constexpr double kBeyond = std::is_signed_v<Integer> ? 0x1p63 : 0x1p64;
  const auto exactly = [](auto integer) {
    return std::in_range<Integer>(integer) ? DatumOfInteger(static_cast<Integer>(integer))
                                           : Overflow();
  };
  if (operand.kind == Datum::Kind::kInt) return exactly(operand.plain.integer);
  if (operand.kind == Datum::Kind::kUint) return exactly(operand.plain.natural);
  if (operand.kind == Datum::Kind::kDouble) {
    const double real = operand.plain.real;
    return (real > kLowest || real == 0) && real < kBeyond
               ? DatumOfInteger(static_cast<Integer>(real))
               : Overflow();
  }
  if (operand.kind != Datum::Kind::kString) return WrongOperands();
  const std::string_view text = operand.text();
  Integer integer = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), integer);
  if (error == std::errc() && stop == text.data() + text.size()) return DatumOfInteger(integer);
  return Datum::Failure("is given a string that is no such number");
}

Datum ToDouble(const Datum& operand) {
  if (operand.is_number()) return Datum::Double(operand.AsDouble());
  if (operand.kind != Datum::Kind::kString) return WrongOperands();
  const std::string_view text = operand.text();
  double real = 0;
  const auto [stop, error] = absl::from_chars(text.data(), text.data() + text.size(), real);
  if (error == std::errc() && stop == text.data() + text.size()) return Datum::Double(real);
  return Datum::Failure("is given a string that is no such number");
}

Datum Size(const Datum& operand) {
  if (operand.is_list() || operand.is_map())
    return Datum::Int(static_cast<int64_t>(SizeOf(operand)));
  if (!operand.is_text()) return WrongOperands();
  return Datum::Int(std::ranges::count_if(operand.text(), [&](char byte) {
    return operand.kind == Datum::Kind::kBytes || (byte & 0xC0) != 0x80;
  }));
}

}  // namespace

Datum ApplyUnary(Operator op, const Datum& operand, Scratch& scratch) {
  if (operand.is_text()) scratch.ChargeBytes(operand.plain.size);
  switch (op) {
    case Operator::kNot:
      return operand.kind == Datum::Kind::kBool ? Datum::Bool(!operand.plain.boolean)
                                                : WrongOperands();
    case Operator::kNegate:
      if (operand.kind == Datum::Kind::kDouble) return Datum::Double(-operand.plain.real);
      return Arithmetic(Operator::kSubtract, Datum::Int(0), operand, scratch);
    case Operator::kSize:
      return Size(operand);
    case Operator::kToInt:
      return ToInteger<int64_t>(operand);
    case Operator::kToUint:
      return ToInteger<uint64_t>(operand);
    case Operator::kToDouble:
      return ToDouble(operand);
    default:
      return operand;
  }
}

Datum ApplyBinary(Operator op, const Datum& left, const Datum& right, Scratch& scratch) {
  if (IsComparison(op)) return Compare(op, left, right, scratch);
  if (IsArithmetic(op)) return Arithmetic(op, left, right, scratch);
  if (op == Operator::kIn) return IsIn(left, right, scratch);
  if (op == Operator::kIndex) return Subscript(left, right, scratch);
  return SearchText(op, left, right, scratch);
}

}  // namespace slotstore::internal
