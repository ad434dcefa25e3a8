#include "slotstore/core/world/schema/messages/message_pointer.h"

#include <cmath>
#include <optional>
#include <vector>

#include <absl/strings/escaping.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/schema/messages/field_mask.h"
#include "slotstore/core/world/schema/messages/schema_files.h"

namespace slotstore::internal {
namespace {

namespace pb = google::protobuf;

// They keep their escapes.
std::vector<std::string> StepsOfPointer(std::string_view pointer) {
  return absl::StrSplit(Piece(pointer.substr(1)), '/');
}

std::string KeyTextOf(const pb::Message& entry) {
  const pb::FieldDescriptor* key = entry.GetDescriptor()->map_key();
  const pb::Reflection& fields = *entry.GetReflection();
  switch (key->cpp_type()) {
    case pb::FieldDescriptor::CPPTYPE_INT32:
      return Concat(fields.GetInt32(entry, key));
    case pb::FieldDescriptor::CPPTYPE_INT64:
      return Concat(fields.GetInt64(entry, key));
    case pb::FieldDescriptor::CPPTYPE_UINT32:
      return Concat(fields.GetUInt32(entry, key));
    case pb::FieldDescriptor::CPPTYPE_UINT64:
      return Concat(fields.GetUInt64(entry, key));
    case pb::FieldDescriptor::CPPTYPE_BOOL:
      return fields.GetBool(entry, key) ? "true" : "false";
    default:
      return fields.GetString(entry, key);
  }
}

// Returns whether `text` is the one spelling of a key of that type.
bool SetKeyText(pb::Message& entry, const std::string& text) {
  const pb::FieldDescriptor* key = entry.GetDescriptor()->map_key();
  const pb::Reflection& fields = *entry.GetReflection();
  const auto set_number = [&]<typename Number>(void (pb::Reflection::*set)(
                              pb::Message*, const pb::FieldDescriptor*, Number) const) {
    if (Number number = 0; absl::SimpleAtoi(text, &number)) (fields.*set)(&entry, key, number);
  };
  switch (key->cpp_type()) {
    case pb::FieldDescriptor::CPPTYPE_INT32:
      set_number(&pb::Reflection::SetInt32);
      break;
    case pb::FieldDescriptor::CPPTYPE_INT64:
      set_number(&pb::Reflection::SetInt64);
      break;
    case pb::FieldDescriptor::CPPTYPE_UINT32:
      set_number(&pb::Reflection::SetUInt32);
      break;
    case pb::FieldDescriptor::CPPTYPE_UINT64:
      set_number(&pb::Reflection::SetUInt64);
      break;
    case pb::FieldDescriptor::CPPTYPE_BOOL:
      fields.SetBool(&entry, key, text == "true");
      break;
    default:
      fields.SetString(&entry, key, text);
  }
  return KeyTextOf(entry) == text;
}

absl::StatusOr<pb::Message*> MutableEntry(const MessageField& map, const std::string& step,
                                          bool create) {
  const std::string key = UnescapedPointerStep(step);
  const pb::Reflection& fields = *map.parent->GetReflection();
  // Of entries with one key, the last counts.
  for (int i = fields.FieldSize(*map.parent, map.field) - 1; i >= 0; --i) {
    pb::Message* entry = fields.MutableRepeatedMessage(map.parent, map.field, i);
    if (KeyTextOf(*entry) == key) return entry;
  }
  if (!create) {
    return Error(Reason::kPointerNotFound, "the map ", map.field->name(), " has no entry ",
                 Quote(key), "; an add with --create starts it from 0");
  }
  pb::Message* entry = fields.AddMessage(map.parent, map.field);
  if (SetKeyText(*entry, key)) return entry;
  return Error(Reason::kInvalidPointer, Quote(key), " cannot be a key of the map ",
               map.field->name());
}

absl::Status OtherMemberIsSet(std::string_view pointer, const pb::FieldDescriptor& wanted,
                              const pb::FieldDescriptor& chosen) {
  return Error(Reason::kPointerNotFound, "nothing is at ", Quote(pointer), ": the oneof ",
               wanted.containing_oneof()->full_name(), " holds ", chosen.name(), ", not ",
               wanted.name());
}

// Whether the JSON of such a message is something other than an object of its fields.
bool HasOwnJsonForm(const pb::Descriptor& type) {
  return IsRef(type) || type.file()->package() == "google.protobuf";
}

template <typename Real>
std::string RealAsJson(Real real) {
  return std::isfinite(real) ? NumberText(real)
         : std::isnan(real)  ? R"("NaN")"
         : real > 0          ? R"("Infinity")"
                             : R"("-Infinity")";
}

std::string DefaultAsJson(const pb::FieldDescriptor& field) {
  if (field.is_repeated()) return field.is_map() ? "{}" : "[]";
  switch (field.cpp_type()) {
    case pb::FieldDescriptor::CPPTYPE_INT32:
      return Concat(field.default_value_int32());
    case pb::FieldDescriptor::CPPTYPE_UINT32:
      return Concat(field.default_value_uint32());
    case pb::FieldDescriptor::CPPTYPE_INT64:
      return JsonString(Concat(field.default_value_int64()));
    case pb::FieldDescriptor::CPPTYPE_UINT64:
      return JsonString(Concat(field.default_value_uint64()));
    case pb::FieldDescriptor::CPPTYPE_FLOAT:
      return RealAsJson(field.default_value_float());
    case pb::FieldDescriptor::CPPTYPE_DOUBLE:
      return RealAsJson(field.default_value_double());
    case pb::FieldDescriptor::CPPTYPE_BOOL:
      return field.default_value_bool() ? "true" : "false";
    case pb::FieldDescriptor::CPPTYPE_ENUM:
      return JsonString(field.default_value_enum()->name());
    case pb::FieldDescriptor::CPPTYPE_STRING:
      return JsonString(field.type() == pb::FieldDescriptor::TYPE_BYTES
                            ? absl::Base64Escape(field.default_value_string())
                            : field.default_value_string());
    case pb::FieldDescriptor::CPPTYPE_MESSAGE:
      break;
  }
  return HasOwnJsonForm(*field.message_type()) ? "null" : "{}";
}

}  // namespace

absl::StatusOr<MessageField> MutableFieldAt(pb::Message& root, std::string_view pointer,
                                            bool create) {
  if (!pointer.starts_with('/') || pointer.size() > limits::kNameBytes) {
    return Error(Reason::kInvalidPointer, Quote(pointer),
                 " is not a pointer to a field, such as /stats/hp");
  }
  const auto not_singular = [&] {
    return Error(Reason::kPointerNotFound, Quote(pointer), " is not a singular field of ",
                 root.GetDescriptor()->full_name());
  };
  MessageField at{&root, nullptr};
  for (const std::string& step : StepsOfPointer(pointer)) {
    if (at.field != nullptr && at.field->is_map()) {
      SLOTSTORE_ASSIGN_OR_RETURN(pb::Message * entry, MutableEntry(at, step, create));
      at = {entry, entry->GetDescriptor()->map_value()};
      continue;
    }
    const pb::Descriptor* type =
        at.field == nullptr ? root.GetDescriptor() : at.field->message_type();
    const pb::FieldDescriptor* next = FieldNamed(type, step);
    if (next == nullptr || (next->is_repeated() && !next->is_map()) || IsRef(*type))
      return not_singular();
    if (at.field != nullptr)
      at.parent = at.parent->GetReflection()->MutableMessage(at.parent, at.field);
    at.field = next;
    const pb::OneofDescriptor* oneof = next->containing_oneof();
    const pb::FieldDescriptor* chosen =
        oneof != nullptr ? at.parent->GetReflection()->GetOneofFieldDescriptor(*at.parent, oneof)
                         : nullptr;
    if (chosen != nullptr && chosen != next) return OtherMemberIsSet(pointer, *next, *chosen);
  }
  if (at.field == nullptr || at.field->is_map()) return not_singular();
  return at;
}

absl::StatusOr<std::string> JsonAt(const pb::Descriptor& type, json::View document,
                                   std::string_view pointer) {
  const absl::StatusOr<json::View> found = document.Find(pointer);
  if (found.ok()) return found->Text();
  if (ReasonOf(found.status()) != Reason::kPointerNotFound) return found.status();

  const pb::Descriptor* message = &type;       // null once the way has left the schema's fields
  const pb::FieldDescriptor* field = nullptr;  // that the last step named, if it named one
  std::string path;                            // with the JSON's own names
  for (const std::string& step : StepsOfPointer(pointer)) {
    if (message != nullptr && HasOwnJsonForm(*message)) message = nullptr;
    if (message == nullptr || (field != nullptr && field->is_repeated())) {
      path += "/" + step;
      if (!document.Find(path).ok()) return found.status();
      if (message != nullptr && field->is_map()) message = message->map_value()->message_type();
      field = nullptr;
      continue;
    }
    field = FieldNamed(message, step);
    if (field == nullptr) return found.status();
    const pb::OneofDescriptor* oneof = field->containing_oneof();
    for (int i = 0; oneof != nullptr && i < oneof->field_count(); ++i) {
      const pb::FieldDescriptor& member = *oneof->field(i);
      if (&member != field && document.Find(Concat(path, "/", member.json_name())).ok())
        return OtherMemberIsSet(pointer, *field, member);
    }
    path += Concat("/", field->json_name());
    message = field->message_type();
  }
  const absl::StatusOr<json::View> present = document.Find(path);
  if (present.ok()) return present->Text();
  if (field == nullptr) return found.status();
  return DefaultAsJson(*field);
}

}  // namespace slotstore::internal
