#include "slotstore/core/world/fields/field_type.h"

#include <algorithm>
#include <vector>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/fields/message_fields.h"
#include "slotstore/core/world/schema/messages/schema_files.h"

namespace slotstore::internal {
namespace {

FieldType TypeOfRecordField(const RecordField& field) {
  // In the order of RecordField::Kind.
  constexpr std::array kKinds = {Datum::Kind::kBool,        Datum::Kind::kInt,
                                 Datum::Kind::kUint,        Datum::Kind::kDouble,
                                 Datum::Kind::kString,      Datum::Kind::kString,
                                 Datum::Kind::kRecordArray, Datum::Kind::kRecordStruct};
  FieldType type{Datum::Of(kKinds.at(static_cast<size_t>(field.kind)))};
  if (field.kind >= RecordField::Kind::kArray || !field.enumerators.empty())
    type.like.plain.record_field = &field;
  return type;
}

FieldType TypeOfMessage(const google::protobuf::Descriptor& message) {
  if (IsRef(message)) return {Datum::Of(Datum::Kind::kString)};
  if (StandsForItsContent(message)) return {};
  FieldType type{Datum::Of(Datum::Kind::kMessage)};
  type.like.plain.message = &message;
  return type;
}

// For a repeated field, that of one element.
FieldType TypeOfProtoField(const google::protobuf::FieldDescriptor& field) {
  using Field = google::protobuf::FieldDescriptor;
  FieldType type;
  switch (field.cpp_type()) {
    case Field::CPPTYPE_MESSAGE:
      return TypeOfMessage(*field.message_type());
    case Field::CPPTYPE_ENUM:
    case Field::CPPTYPE_INT32:
    case Field::CPPTYPE_INT64:
      type.like = Datum::Int(0);
      type.like.plain.proto_enum = field.enum_type();
      return type;
    case Field::CPPTYPE_UINT32:
    case Field::CPPTYPE_UINT64:
      return {Datum::Uint(0)};
    case Field::CPPTYPE_FLOAT:
    case Field::CPPTYPE_DOUBLE:
      return {Datum::Double(0)};
    case Field::CPPTYPE_BOOL:
      return {Datum::Bool(false)};
    case Field::CPPTYPE_STRING:
      break;
  }
  return {field.type() == Field::TYPE_STRING ? Datum::String({}) : Datum::Bytes({})};
}

}  // namespace

FieldType FieldType::Of(const PoolType& pool) {
  if (pool.layout) return TypeOfRecordField(pool.layout->root());
  if (pool.schema) return TypeOfMessage(pool.schema->message());
  return pool.kind == PoolType::Kind::kJson ? FieldType() : FieldType{Datum::Bytes({})};
}

FieldType FieldType::Of(const Datum& constant) { return {Datum::Of(constant.kind)}; }

absl::StatusOr<FieldType> FieldType::Member(std::string_view name) const {
  if (!known() || like.is_map()) return Element();
  std::vector<std::string_view> names;
  if (like.kind == Datum::Kind::kRecordStruct) {
    const RecordField& record = *like.plain.record_field;
    if (const RecordField* member = record.MemberNamed(name)) return TypeOfRecordField(*member);
    for (const RecordField& member : record.members) names.emplace_back(member.name);
  } else if (like.kind == Datum::Kind::kMessage) {
    const google::protobuf::Descriptor& message = *like.plain.message;
    if (const google::protobuf::FieldDescriptor* field = ProtoFieldNamed(message, name)) {
      if (!field->is_repeated()) return TypeOfProtoField(*field);
      return FieldType{field->is_map() ? Datum::Map({}) : Datum::List({}), field};
    }
    for (int i = 0; i < message.field_count(); ++i) names.emplace_back(message.field(i)->name());
  } else {
    return Error(Reason::kInvalidExpression, "there is no field ", Quote(name), " in a value of ",
                 "type ", TypeName(like.kind));
  }
  return Error(Reason::kInvalidExpression, "there is no field ", Quote(name),
               SuggestNearest(name, names));
}

FieldType FieldType::Element() const {
  if (like.kind == Datum::Kind::kRecordArray)
    return TypeOfRecordField(like.plain.record_field->element());
  if (repeated == nullptr) return {};
  return TypeOfProtoField(repeated->is_map() ? *repeated->message_type()->map_value() : *repeated);
}

std::string SuggestNearest(std::string_view name, std::span<const std::string_view> candidates) {
  if (candidates.empty()) return "";
  const auto nearest = std::ranges::min_element(
      candidates, {}, [&](std::string_view candidate) { return EditDistance(name, candidate); });
  return Concat("; did you mean ", Quote(*nearest), "?");
}

}  // namespace slotstore::internal
