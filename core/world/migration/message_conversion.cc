// Converts proto values, field by field, as a SchemaMapping says.
#include <algorithm>
#include <limits>

#include <google/protobuf/message.h>

#include "slotstore/core/world/migration/conversion.h"
#include "slotstore/core/world/migration/message_mapping.h"

namespace slotstore::internal {
namespace {

namespace pb = google::protobuf;
using Field = pb::FieldDescriptor;
using Reflection = pb::Reflection;

// The index of a field that is not repeated.
constexpr int kSingular = -1;

ExactNumber ReadNumber(const pb::Message& message, const Field& field, int index) {
  const Reflection& reflection = *message.GetReflection();
  const auto read = [&](auto get, auto get_repeated) {
    const auto number = index == kSingular ? (reflection.*get)(message, &field)
                                           : (reflection.*get_repeated)(message, &field, index);
    if constexpr (std::is_floating_point_v<decltype(number)>) {
      return ExactNumber(number);
    } else {
      return ExactNumber(absl::int128(+number));
    }
  };
  switch (field.cpp_type()) {
    case Field::CPPTYPE_INT32:
      return read(&Reflection::GetInt32, &Reflection::GetRepeatedInt32);
    case Field::CPPTYPE_INT64:
      return read(&Reflection::GetInt64, &Reflection::GetRepeatedInt64);
    case Field::CPPTYPE_UINT32:
      return read(&Reflection::GetUInt32, &Reflection::GetRepeatedUInt32);
    case Field::CPPTYPE_UINT64:
      return read(&Reflection::GetUInt64, &Reflection::GetRepeatedUInt64);
    case Field::CPPTYPE_FLOAT:
      return read(&Reflection::GetFloat, &Reflection::GetRepeatedFloat);
    case Field::CPPTYPE_DOUBLE:
      return read(&Reflection::GetDouble, &Reflection::GetRepeatedDouble);
    case Field::CPPTYPE_ENUM:
      return read(&Reflection::GetEnumValue, &Reflection::GetRepeatedEnumValue);
    default:
      return read(&Reflection::GetBool, &Reflection::GetRepeatedBool);
  }
}

// Sets the field, or adds to it. Returns false if it cannot hold the number.
template <typename T>
using Setter = void (Reflection::*)(pb::Message*, const Field*, T) const;
template <typename T>
bool WriteAs(Setter<T> set, Setter<T> add, const ExactNumber& number, const Field& field,
             pb::Message& message) {
  std::optional<T> value;
  if constexpr (std::is_floating_point_v<T>) {
    value = number.AsReal(std::is_same_v<T, float>);
  } else if (const std::optional<absl::int128> integer = number.AsInteger();
             integer && *integer >= +std::numeric_limits<T>::min() &&
             *integer <= +std::numeric_limits<T>::max()) {
    value = static_cast<T>(*integer);
  }
  if (value)
    (message.GetReflection()->*(field.is_repeated() ? add : set))(&message, &field, *value);
  return value.has_value();
}

bool WriteNumber(const ExactNumber& number, const Field& field, pb::Message& message) {
  switch (field.cpp_type()) {
    case Field::CPPTYPE_INT32:
      return WriteAs(&Reflection::SetInt32, &Reflection::AddInt32, number, field, message);
    case Field::CPPTYPE_INT64:
      return WriteAs(&Reflection::SetInt64, &Reflection::AddInt64, number, field, message);
    case Field::CPPTYPE_UINT32:
      return WriteAs(&Reflection::SetUInt32, &Reflection::AddUInt32, number, field, message);
    case Field::CPPTYPE_UINT64:
      return WriteAs(&Reflection::SetUInt64, &Reflection::AddUInt64, number, field, message);
    case Field::CPPTYPE_FLOAT:
      return WriteAs(&Reflection::SetFloat, &Reflection::AddFloat, number, field, message);
    case Field::CPPTYPE_DOUBLE:
      return WriteAs(&Reflection::SetDouble, &Reflection::AddDouble, number, field, message);
    case Field::CPPTYPE_ENUM:
      // A proto2 enum keeps a number that it does not know among the unknown fields.
      return WriteAs(&Reflection::SetEnumValue, &Reflection::AddEnumValue, number, field,
                     message) &&
             message.GetReflection()->GetUnknownFields(message).empty();
    default:
      return WriteAs(&Reflection::SetBool, &Reflection::AddBool, number, field, message);
  }
}

absl::Status ConvertMessage(const MessageMapping& mapping, const pb::Message& old,
                            pb::Message& next);

absl::Status ConvertValue(const FieldMapping& field, const pb::Message& old, int index,
                          pb::Message& next) {
  const Reflection& from = *old.GetReflection();
  const Reflection& to = *next.GetReflection();
  const bool singular = index == kSingular;
  if (field.from->message_type() != nullptr) {
    const pb::Message& source = singular ? from.GetMessage(old, field.from)
                                         : from.GetRepeatedMessage(old, field.from, index);
    pb::Message& target =
        singular ? *to.MutableMessage(&next, field.to) : *to.AddMessage(&next, field.to);
    if (field.message != nullptr) return ConvertMessage(*field.message, source, target);
    target.MergeFrom(source);
    return absl::OkStatus();
  }
  if (field.from->cpp_type() == Field::CPPTYPE_STRING) {
    std::string text =
        singular ? from.GetString(old, field.from) : from.GetRepeatedString(old, field.from, index);
    if (field.to->type() == Field::TYPE_STRING && field.from->type() != Field::TYPE_STRING &&
        !IsUtf8(text)) {
      return CannotConvert(field.path, "holds bytes that are not UTF-8");
    }
    singular ? to.SetString(&next, field.to, std::move(text))
             : to.AddString(&next, field.to, std::move(text));
    return absl::OkStatus();
  }
  const ExactNumber number = ReadNumber(old, *field.from, index);
  const std::optional<ExactNumber> renumbered = field.Renumbered(number);
  if (renumbered && WriteNumber(*renumbered, *field.to, next)) return absl::OkStatus();
  if (field.to->enum_type() == nullptr)
    return CannotConvert(field.path, "holds ", number.Text(), ", which does not fit ",
                         field.to->type_name());
  const pb::EnumValueDescriptor* named =
      field.from->enum_type() == nullptr
          ? nullptr
          : field.from->enum_type()->FindValueByNumber(static_cast<int>(*number.AsInteger()));
  return CannotConvert(field.path, "holds ", named != nullptr ? named->name() : number.Text(),
                       ", which has no counterpart in ", field.to->enum_type()->full_name());
}

absl::Status CheckNoExtensions(const pb::Message& message) {
  if (message.GetDescriptor()->extension_range_count() == 0) return absl::OkStatus();
  std::vector<const Field*> fields;
  message.GetReflection()->ListFields(message, &fields);
  const auto found = std::ranges::find_if(fields, &Field::is_extension);
  if (found == fields.end()) return absl::OkStatus();
  return CannotConvert((*found)->full_name(), "is an extension, which is not converted by name");
}

// What `old` holds under reserved numbers is left behind.
absl::Status ConvertMessage(const MessageMapping& mapping, const pb::Message& old,
                            pb::Message& next) {
  SLOTSTORE_RETURN_IF_ERROR(CheckNoExtensions(old));
  const Reflection& reflection = *old.GetReflection();
  for (const FieldMapping& field : mapping.fields) {
    if (field.from->is_repeated()) {
      for (int i = 0, size = reflection.FieldSize(old, field.from); i < size; ++i)
        SLOTSTORE_RETURN_IF_ERROR(ConvertValue(field, old, i, next));
    } else if (field.default_changed || reflection.HasField(old, field.from)) {
      SLOTSTORE_RETURN_IF_ERROR(ConvertValue(field, old, kSingular, next));
    }
  }
  return absl::OkStatus();
}

class MessageConversion final : public Conversion {
 public:
  MessageConversion(std::shared_ptr<const Schema> from, std::shared_ptr<const Schema> to,
                    SchemaMapping mapping)
      : Conversion(mapping.summary),
        from_(std::move(from)),
        to_(std::move(to)),
        mapping_(std::move(mapping)),
        root_(mapping_.messages.at({&from_->message(), &to_->message()})) {}

  absl::Status Convert(std::string_view value, std::string& converted) const override {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto old, from_->Parse(value));
    SLOTSTORE_ASSIGN_OR_RETURN(const auto next, to_->Parse({}));
    SLOTSTORE_RETURN_IF_ERROR(ConvertMessage(root_, *old, *next));
    converted = Serialized(*next);
    return absl::OkStatus();
  }

 private:
  const std::shared_ptr<const Schema> from_;
  const std::shared_ptr<const Schema> to_;
  const SchemaMapping mapping_;
  const MessageMapping& root_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<const Conversion>> PlanMessageConversion(
    std::shared_ptr<const Schema> from, std::shared_ptr<const Schema> to,
    const FieldChanges& changes) {
  SLOTSTORE_ASSIGN_OR_RETURN(SchemaMapping mapping,
                             MapSchema(from->message(), to->message(), changes));
  return std::make_unique<const MessageConversion>(std::move(from), std::move(to),
                                                   std::move(mapping));
}

}  // namespace slotstore::internal
