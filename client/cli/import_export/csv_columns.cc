#include "slotstore/client/cli/import_export/csv_columns.h"

#include <algorithm>

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>
#include <absl/strings/str_replace.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/schema/records/record_json.h"

namespace slotstore::cli {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using internal::RecordField;
using Kind = Column::Kind;

// Messages can nest without end, and each level can multiply the columns.
constexpr size_t kMessageLevels = 3;

Column Inside(const Column& outer, const std::string& name, const std::string& key) {
  Column inner{outer.name.empty() ? name : outer.name + "." + name, outer.keys};
  inner.keys.push_back(key);
  return inner;
}

Kind KindOf(const RecordField& field) {
  if (field.is_integer()) return field.enumerators.empty() ? Kind::kInteger : Kind::kEnum;
  switch (field.kind) {
    case RecordField::Kind::kBool:
      return Kind::kBool;
    case RecordField::Kind::kReal:
      return Kind::kReal;
    case RecordField::Kind::kRef:
      return Kind::kRef;
    case RecordField::Kind::kText:
      return Kind::kText;
    default:
      return Kind::kJson;
  }
}

void AddMembers(const RecordField& type, const char* defaults, const Column& outer,
                std::vector<Column>& columns) {
  for (const RecordField& member : type.members) {
    Column column = Inside(outer, member.name, member.name);
    if (member.kind == RecordField::Kind::kStruct) {
      AddMembers(member, defaults + member.offset, column, columns);
      continue;
    }
    column.kind = KindOf(member);
    for (const auto& value : member.enumerators) column.value_names.push_back(value.name);
    internal::AppendFieldJson(member, defaults + member.offset, column.default_json);
    columns.push_back(std::move(column));
  }
}

Kind KindOf(const FieldDescriptor& field) {
  if (field.is_repeated()) return Kind::kJson;
  switch (field.cpp_type()) {
    case FieldDescriptor::CPPTYPE_BOOL:
      return Kind::kBool;
    case FieldDescriptor::CPPTYPE_FLOAT:
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return Kind::kReal;
    case FieldDescriptor::CPPTYPE_STRING:
      return Kind::kText;
    case FieldDescriptor::CPPTYPE_ENUM:
      return Kind::kEnum;
    case FieldDescriptor::CPPTYPE_MESSAGE:
      if (field.message_type()->full_name() == "slotstore.v1.Ref") return Kind::kRef;
      // In JSON the well-known types are strings, numbers or anything at all.
      return field.message_type()->file()->package() == "google.protobuf" ? Kind::kUntyped
                                                                          : Kind::kJson;
    default:
      return Kind::kInteger;
  }
}

void AddFields(const Descriptor& message, const Column& outer, std::vector<Column>& columns) {
  for (int i = 0; i < message.field_count(); ++i) {
    const FieldDescriptor& field = *message.field(i);
    Column column = Inside(outer, std::string(field.name()), std::string(field.json_name()));
    column.kind = KindOf(field);
    const Descriptor* inner = field.message_type();
    if (column.kind == Kind::kJson && !field.is_repeated() && inner != &message &&
        inner->field_count() != 0 && column.keys.size() < kMessageLevels) {
      AddFields(*inner, column, columns);
      continue;
    }
    for (int k = 0; column.kind == Kind::kEnum && k < field.enum_type()->value_count(); ++k)
      column.value_names.emplace_back(field.enum_type()->value(k)->name());
    // Inside a message, even a default would make that message present.
    if (outer.keys.empty() && !field.has_presence() && !field.is_repeated()) {
      column.default_json = column.kind == Kind::kText   ? R"("")"
                            : column.kind == Kind::kBool ? "false"
                            : column.kind == Kind::kEnum
                                ? internal::JsonString(column.value_names[0])
                                : "0";
    }
    columns.push_back(std::move(column));
  }
}

}  // namespace

std::vector<Column> ColumnsOf(const internal::PoolType& type) {
  std::vector<Column> columns;
  if (type.layout) AddMembers(type.layout->root(), type.layout->defaults().data(), {}, columns);
  if (type.schema) AddFields(type.schema->message(), {}, columns);
  return columns;
}

std::string Simplified(std::string_view name) {
  return absl::AsciiStrToLower(absl::StrReplaceAll(
      internal::Piece(name),
      {{" ", ""}, {"\u00A0", ""}, {"\t", ""}, {"\r", ""}, {"\n", ""}, {"_", ""}, {"-", ""}}));
}

}  // namespace slotstore::cli
