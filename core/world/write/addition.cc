#include "slotstore/core/world/write/addition.h"

#include <algorithm>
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
                                       std::string& record) {
  const size_t end = size_t{add.offset()} + sizeof(T);
  const auto overlaps = [&](size_t ref) {
    return ref < end && add.offset() < ref + sizeof(AnyHandle);
  };
  if (end > record.size() ||
      std::any_of(type.ref_offsets.begin(), type.ref_offsets.end(), overlaps)) {
    return Error(Reason::kInvalidRequest, "the ", sizeof(T), "-byte number at offset ",
                 add.offset(), " overlaps a reference or the end of the ", record.size(),
                 "-byte record");
  }
  T field{};
  std::memcpy(&field, record.data() + add.offset(), sizeof(T));
  absl::StatusOr<v1::Number> sum = AddTo(field, add);
  std::memcpy(record.data() + add.offset(), &field, sizeof(T));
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
  if (add.type() <= v1::NUMBER_TYPE_UNSPECIFIED || add.type() > v1::NumberType_MAX)
    return Error(Reason::kInvalidRequest, "a number in a fixed record needs an offset and a type");
  return kAdders[add.type() - 1](type, add, record);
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

absl::StatusOr<v1::Number> AddInDocument(json::View document, const v1::AddToField& add,
                                         std::string& patch) {
  SLOTSTORE_ASSIGN_OR_RETURN(const json::View number, document.Find(add.pointer()));
  if (!number.AsDouble())
    return Error(Reason::kWrongType, "what is at ", Quote(add.pointer()), " is not a number");
  const auto add_to = [&](auto field) {
    absl::StatusOr<v1::Number> sum = AddTo(field, add);
    std::string text = NumberText(field);
    if (std::is_floating_point_v<decltype(field)> && text.find_first_of(".e") == std::string::npos)
      text += ".0";
    patch = Concat(R"([{"op":"replace","path":)", JsonString(add.pointer()), R"(,"value":)", text,
                   "}]");
    return sum;
  };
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
  if (type.is_document() ? by_offset
                         : type.kind != PoolType::Kind::kFixed || !add.pointer().empty()) {
    return Error(Reason::kWrongType, "object ", ToString(handle), " is ", pool.description().type(),
                 "; add to a fixed record by offset and type, or to json and proto by pointer");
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
        value, type.schema->Edited(value, add.pointer(), [&](auto& message, const auto& field) {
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
