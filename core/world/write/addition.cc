#include "slotstore/core/world/write/addition.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include <absl/numeric/int128.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/pools/values.h"

namespace slotstore::internal {
namespace {

double RealOf(const v1::Number& number) {
  return number.has_real() ? number.real() : static_cast<double>(number.integer());
}

bool HasOnlyIntegers(const v1::AddToField& add) {
  return !add.amount().has_real() && !add.min().has_real() && !add.max().has_real();
}

std::string Spelled(absl::int128 number) {
  return number < 0 ? Concat("-", static_cast<uint64_t>(-(number + 1)) + 1)
                    : Concat(static_cast<uint64_t>(number));
}
std::string Spelled(double number) { return NumberText(number); }

template <typename Wide>
absl::StatusOr<Wide> Bounded(Wide now, Wide amount, Wide least, Wide most, bool clamp) {
  if (least > most)
    return Error(Reason::kInvalidRequest, "no number of the field lies between the bounds");
  const Wide sum = now + amount;
  if (sum >= least && sum <= most) return sum;
  if (clamp) return std::clamp(sum, least, most);
  return Error(Reason::kOutOfBounds, "adding ", Spelled(amount), " to ", Spelled(now),
               sum < least ? " would go below " : " would go above ",
               Spelled(sum < least ? least : most));
}

// Adds to `field`, and returns what it holds then.
template <typename T>
absl::StatusOr<v1::Number> AddTo(T& field, const v1::AddToField& add) {
  using Limits = std::numeric_limits<T>;
  v1::Number sum;
  if constexpr (std::is_integral_v<T>) {
    if (!HasOnlyIntegers(add))
      return Error(Reason::kWrongType, "the field is an integer, and takes only integers");
    absl::int128 least = Limits::min();
    absl::int128 most = std::min<absl::int128>(Limits::max(), INT64_MAX);
    if (add.min().has_integer()) least = std::max<absl::int128>(least, add.min().integer());
    if (add.max().has_integer()) most = std::min<absl::int128>(most, add.max().integer());
    SLOTSTORE_ASSIGN_OR_RETURN(
        const absl::int128 wide,
        Bounded<absl::int128>(field, add.amount().integer(), least, most, add.clamp()));
    sum.set_integer(static_cast<int64_t>(wide));
    field = static_cast<T>(sum.integer());
  } else {
    if (!std::isfinite(field)) return Error(Reason::kInvalidValue, "the field is not finite");
    double least = Limits::lowest();
    double most = Limits::max();
    if (add.min().has_real() || add.min().has_integer()) least = std::max(least, RealOf(add.min()));
    if (add.max().has_real() || add.max().has_integer()) most = std::min(most, RealOf(add.max()));
    SLOTSTORE_ASSIGN_OR_RETURN(
        const double wide, Bounded<double>(field, RealOf(add.amount()), least, most, add.clamp()));
    field = static_cast<T>(wide);
    sum.set_real(field);
  }
  return sum;
}

template <typename T>
absl::StatusOr<v1::Number> AddAtOffset(const PoolType& type, const v1::AddToField& add,
                                       uint32_t offset, std::string& record) {
  const size_t end = size_t{offset} + sizeof(T);
  const auto overlaps = [&](size_t ref) { return ref < end && offset < ref + sizeof(AnyHandle); };
  if (end > record.size() ||
      std::any_of(type.ref_offsets.begin(), type.ref_offsets.end(), overlaps)) {
    return Error(Reason::kInvalidRequest, "the ", sizeof(T), "-byte number at offset ", offset,
                 " overlaps a reference or the end of the ", record.size(), "-byte record");
  }
  T field{};
  std::memcpy(&field, record.data() + offset, sizeof(T));
  absl::StatusOr<v1::Number> sum = AddTo(field, add);
  std::memcpy(record.data() + offset, &field, sizeof(T));
  return sum;
}

absl::StatusOr<v1::Number> AddInRecord(const PoolType& type, const v1::AddToField& add,
                                       std::string& record) {
  // In the order of v1::NumberType.
  constexpr std::array kAdders = {
      AddAtOffset<int8_t>,  AddAtOffset<uint8_t>,  AddAtOffset<int16_t>, AddAtOffset<uint16_t>,
      AddAtOffset<int32_t>, AddAtOffset<uint32_t>, AddAtOffset<int64_t>, AddAtOffset<uint64_t>,
      AddAtOffset<float>,   AddAtOffset<double>};
  static_assert(kAdders.size() == v1::NumberType_MAX);
  SLOTSTORE_RETURN_IF_ERROR(type.CheckFields(add.expected_fields()));
  if (!add.pointer().empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const RecordLayout::Place place, type.layout->Find(add.pointer()));
    const RecordField& field = *place.field;
    if (!field.is_number() || field.kind == RecordField::Kind::kBool)
      return Error(Reason::kWrongType, "what is at ", Quote(add.pointer()), " is not a number");
    // The integer types come in pairs of signed and unsigned, by size.
    const int number_type = field.is_integer()
                                ? v1::NUMBER_TYPE_INT8 + 2 * std::countr_zero(field.bytes) +
                                      (field.kind == RecordField::Kind::kUnsigned ? 1 : 0)
                            : field.bytes == sizeof(float) ? v1::NUMBER_TYPE_FLOAT
                                                           : v1::NUMBER_TYPE_DOUBLE;
    return kAdders[number_type - 1](type, add, place.offset, record);
  }
  if (add.type() <= v1::NUMBER_TYPE_UNSPECIFIED || add.type() > v1::NumberType_MAX)
    return Error(Reason::kInvalidRequest, "a number in a fixed record needs an offset and a type");
  return kAdders[add.type() - 1](type, add, add.offset(), record);
}

absl::StatusOr<v1::Number> AddInMessage(google::protobuf::Message& message,
                                        const google::protobuf::FieldDescriptor& field,
                                        const v1::AddToField& add) {
  using Field = google::protobuf::FieldDescriptor;
  using Reflection = google::protobuf::Reflection;
  const auto through = [&](auto get, auto set) {
    auto number = (message.GetReflection()->*get)(message, &field);
    absl::StatusOr<v1::Number> sum = AddTo(number, add);
    (message.GetReflection()->*set)(&message, &field, number);
    return sum;
  };
  switch (field.cpp_type()) {
    case Field::CPPTYPE_INT32:
      return through(&Reflection::GetInt32, &Reflection::SetInt32);
    case Field::CPPTYPE_UINT32:
      return through(&Reflection::GetUInt32, &Reflection::SetUInt32);
    case Field::CPPTYPE_INT64:
      return through(&Reflection::GetInt64, &Reflection::SetInt64);
    case Field::CPPTYPE_UINT64:
      return through(&Reflection::GetUInt64, &Reflection::SetUInt64);
    case Field::CPPTYPE_FLOAT:
      return through(&Reflection::GetFloat, &Reflection::SetFloat);
    case Field::CPPTYPE_DOUBLE:
      return through(&Reflection::GetDouble, &Reflection::SetDouble);
    default:
      return Error(Reason::kWrongType, field.full_name(), " is not a number");
  }
}

// The one operation of a JSON Patch that puts `text` where an add's pointer leads. For a number
// that is missing, it brings the objects on the way there.
absl::StatusOr<std::string> PatchThatSets(json::View document, std::string_view pointer,
                                          std::string text) {
  const bool exists = document.Find(pointer).ok();
  for (size_t slash = pointer.rfind('/'); !exists; slash = pointer.rfind('/')) {
    const absl::StatusOr<json::View> parent = document.Find(pointer.substr(0, slash));
    if (parent.ok() && parent->type() != json::Type::kObject) {
      return Error(Reason::kPointerNotFound, "no number can be created at ", Quote(pointer),
                   ", since what is around it is not an object");
    }
    if (parent.ok()) break;
    const std::string key = UnescapedPointerStep(pointer.substr(slash + 1));
    text = Concat("{", JsonString(key), ":", text, "}");
    pointer = pointer.substr(0, slash);
  }
  return Concat(R"([{"op":")", exists ? "replace" : "add", R"(","path":)", JsonString(pointer),
                R"(,"value":)", text, "}]");
}

absl::StatusOr<v1::Number> AddInDocument(json::View document, const v1::AddToField& add,
                                         std::string& patch) {
  const auto add_to = [&](auto field) -> absl::StatusOr<v1::Number> {
    absl::StatusOr<v1::Number> sum = AddTo(field, add);
    std::string text = NumberText(field);
    if (std::is_floating_point_v<decltype(field)> && text.find_first_of(".e") == std::string::npos)
      text += ".0";
    SLOTSTORE_ASSIGN_OR_RETURN(patch, PatchThatSets(document, add.pointer(), std::move(text)));
    return sum;
  };
  const absl::StatusOr<json::View> found = document.Find(add.pointer());
  if (add.create() && ReasonOf(found.status()) == Reason::kPointerNotFound) {
    if (add.pointer().size() > limits::kNameBytes)
      return Error(Reason::kLimitExceeded, "an add creates a pointer of at most ",
                   limits::kNameBytes, " bytes");
    return HasOnlyIntegers(add) ? add_to(int64_t{0}) : add_to(0.0);
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const json::View number, found);
  if (!number.AsDouble())
    return Error(Reason::kWrongType, "what is at ", Quote(add.pointer()), " is not a number");
  if (number.type() != json::Type::kInteger || !HasOnlyIntegers(add))
    return add_to(*number.AsDouble());
  return number.AsInt64() ? add_to(*number.AsInt64()) : add_to(*number.AsUint64());
}

absl::Status CheckNumbers(const v1::AddToField& add) {
  if (add.amount().kind_case() == v1::Number::KIND_NOT_SET)
    return Error(Reason::kInvalidRequest, "an add needs an amount");
  if (std::isfinite(add.amount().real()) && !std::isnan(add.min().real()) &&
      !std::isnan(add.max().real())) {
    return absl::OkStatus();
  }
  return Error(Reason::kInvalidRequest, "an add's amount must be finite, and its bounds numbers");
}

}  // namespace

absl::StatusOr<v1::Number> PlanAdd(const World& world, const v1::AddToField& add,
                                   v1::Effect& effect) {
  SLOTSTORE_RETURN_IF_ERROR(CheckNumbers(add));
  if (add.handle() != 0 && !add.name().empty())
    return Error(Reason::kInvalidRequest, "give an add a handle or a name, not both");
  SLOTSTORE_ASSIGN_OR_RETURN(const AnyHandle handle, add.name().empty()
                                                         ? AnyHandle::FromBits(add.handle())
                                                         : world.Resolve(add.name()));
  const std::byte* cell = world.Find(handle);
  if (cell == nullptr) return world.ExplainMissing(handle);
  const ObjectPool& pool = *world.PoolWithId(handle.pool());
  const PoolType& type = pool.type();
  const bool by_offset = add.type() != v1::NUMBER_TYPE_UNSPECIFIED || add.offset() != 0;
  const bool by_pointer = type.is_document() || (type.layout && !add.pointer().empty());
  if (by_pointer ? by_offset : type.kind != PoolType::Kind::kFixed || !add.pointer().empty()) {
    return Error(Reason::kWrongType, "object ", ToString(handle), " is ", pool.description().type(),
                 "; add to a fixed record by offset and type, or by pointer to json, proto and a "
                 "record with fields");
  }
  std::string value(pool.values().View(cell));
  absl::StatusOr<v1::Number> sum;
  if (pool.documents() != nullptr) {
    sum = AddInDocument(pool.documents()->Document(cell), add, value);
    effect.mutable_patched()->set_format(v1::PATCH_FORMAT_JSON_PATCH);
    effect.mutable_patched()->add_handles(handle.bits());
    AppendValue(value, *effect.mutable_patched()->mutable_patches());
    return sum;
  }
  if (type.schema) {
    SLOTSTORE_ASSIGN_OR_RETURN(
        value, type.schema->Edited(value, add.pointer(), add.create(),
                                   [&](auto& message, const auto& field) {
                                     return (sum = AddInMessage(message, field, add)).status();
                                   }));
  } else {
    sum = AddInRecord(type, add, value);
  }
  effect.mutable_updated()->add_handles(handle.bits());
  AppendValue(value, *effect.mutable_updated()->mutable_values());
  return sum;
}

}  // namespace slotstore::internal
