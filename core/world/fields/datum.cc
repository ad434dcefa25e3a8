#include "slotstore/core/world/fields/datum.h"

#include <cmath>

#include <absl/numeric/int128.h>

namespace slotstore::internal {
namespace {

absl::int128 WideInteger(const Datum& integer) {
  return integer.kind == Datum::Kind::kInt ? absl::int128(integer.plain.integer)
                                           : absl::int128(integer.plain.natural);
}

std::partial_ordering CompareIntegers(absl::int128 a, absl::int128 b) {
  return a < b    ? std::partial_ordering::less
         : a == b ? std::partial_ordering::equivalent
                  : std::partial_ordering::greater;
}

// Rounding the integer keeps the order unless it makes the two equal.
std::partial_ordering CompareWithReal(const Datum& integer, double real) {
  const std::partial_ordering rounded = integer.AsDouble() <=> real;
  return rounded != 0 ? rounded : CompareIntegers(WideInteger(integer), absl::int128(real));
}

}  // namespace

std::string_view TypeName(Datum::Kind kind) {
  using Kind = Datum::Kind;
  switch (kind) {
    case Kind::kNull:
      return "null";
    case Kind::kBool:
      return "bool";
    case Kind::kInt:
      return "int";
    case Kind::kUint:
      return "uint";
    case Kind::kDouble:
      return "double";
    case Kind::kString:
      return "string";
    case Kind::kBytes:
      return "bytes";
    case Kind::kList:
    case Kind::kJsonArray:
    case Kind::kRecordArray:
      return "list";
    case Kind::kMap:
    case Kind::kJsonObject:
      return "map";
    case Kind::kRecordStruct:
      return "struct";
    case Kind::kMessage:
      return "message";
    case Kind::kMissing:
    case Kind::kError:
      break;
  }
  return "dyn";
}

std::optional<std::partial_ordering> CompareScalars(const Datum& a, const Datum& b) {
  using Kind = Datum::Kind;
  if (a.is_number() && b.is_number()) {
    if (a.kind == Kind::kDouble && b.kind == Kind::kDouble) return a.plain.real <=> b.plain.real;
    if (b.kind == Kind::kDouble) return CompareWithReal(a, b.plain.real);
    if (a.kind == Kind::kDouble) return 0 <=> CompareWithReal(b, a.plain.real);
    return CompareIntegers(WideInteger(a), WideInteger(b));
  }
  if (a.kind != b.kind) return std::nullopt;
  if (a.is_text()) return a.text() <=> b.text();
  if (a.kind == Kind::kBool) return a.plain.boolean <=> b.plain.boolean;
  return std::nullopt;
}

Datum EnumeratorNamed(const Datum& like, std::string_view name) {
  if (like.plain.record_field != nullptr) {
    const RecordField::Enumerator* found = like.plain.record_field->EnumeratorNamed(name);
    if (found == nullptr) return {};
    return like.kind == Datum::Kind::kInt ? Datum::Int(static_cast<int64_t>(found->number))
                                          : Datum::Uint(static_cast<uint64_t>(found->number));
  }
  // The descriptor's own lookup would copy the name.
  const google::protobuf::EnumDescriptor& type = *like.plain.proto_enum;
  for (int i = 0; i < type.value_count(); ++i) {
    if (type.value(i)->name() == name) return Datum::Int(type.value(i)->number());
  }
  return {};
}

std::vector<std::string_view> EnumeratorNames(const Datum& like) {
  std::vector<std::string_view> names;
  if (like.plain.record_field != nullptr) {
    for (const auto& each : like.plain.record_field->enumerators) names.emplace_back(each.name);
    return names;
  }
  const google::protobuf::EnumDescriptor& type = *like.plain.proto_enum;
  names.reserve(type.value_count());
  for (int i = 0; i < type.value_count(); ++i) names.emplace_back(type.value(i)->name());
  return names;
}

}  // namespace slotstore::internal
