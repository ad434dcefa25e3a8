#include "slotstore/core/world/schema/messages/field_mask.h"

#include <span>
#include <vector>

#include <absl/strings/str_join.h>
#include <absl/strings/str_split.h>
#include <google/protobuf/util/field_mask_util.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/schema/messages/schema_files.h"

namespace slotstore::internal {
namespace {

namespace pb = google::protobuf;
using FieldPath = std::vector<const pb::FieldDescriptor*>;

// Empty if the path names no field.
FieldPath ResolvePath(const pb::Descriptor* type, const std::string& path) {
  // FieldMaskUtil follows a path by recursion.
  if (path.size() > limits::kNameBytes) return {};
  FieldPath fields;
  for (const absl::string_view name : absl::StrSplit(path, '.')) {
    const pb::FieldDescriptor* field = FieldNamed(type, {name.data(), name.size()});
    if (field == nullptr) return {};
    // A Ref's "$handle" is stored in its first field.
    fields.push_back(IsRef(*type) ? type->field(0) : field);
    type = field->is_repeated() ? nullptr : field->message_type();
  }
  return fields;
}

bool HasParentsOf(const pb::Message* message, const FieldPath& path) {
  for (const pb::FieldDescriptor* field : std::span(path).first(path.size() - 1)) {
    if (!message->GetReflection()->HasField(*message, field)) return false;
    message = &message->GetReflection()->GetMessage(*message, field);
  }
  return true;
}

void ClearPath(pb::Message* message, const FieldPath& path) {
  if (!HasParentsOf(message, path)) return;
  for (const pb::FieldDescriptor* field : std::span(path).first(path.size() - 1))
    message = message->GetReflection()->MutableMessage(message, field);
  message->GetReflection()->ClearField(message, path.back());
}

}  // namespace

const pb::FieldDescriptor* FieldNamed(const pb::Descriptor* type, std::string_view name) {
  if (type == nullptr) return nullptr;
  const pb::FieldDescriptor* found = type->FindFieldByName(std::string(name));
  for (int i = 0; found == nullptr && i < type->field_count(); ++i) {
    if (type->field(i)->json_name() == name) found = type->field(i);
  }
  return found;
}

absl::Status CopyMaskedFields(const pb::Message& source,
                              const pb::RepeatedPtrField<std::string>& mask, pb::Message& target) {
  pb::FieldMask copied;
  for (const std::string& text : mask) {
    const FieldPath path = ResolvePath(target.GetDescriptor(), text);
    if (path.empty()) {
      return Error(Reason::kInvalidRequest, "the field mask's path ", Quote(text),
                   " is not a field of ", target.GetDescriptor()->full_name());
    }
    if (!HasParentsOf(&source, path)) {
      ClearPath(&target, path);
      continue;
    }
    copied.add_paths(absl::StrJoin(
        path, ".", [](std::string* out, const auto* field) { out->append(field->name()); }));
  }
  pb::util::FieldMaskUtil::MergeOptions options;
  options.set_replace_message_fields(true);
  options.set_replace_repeated_fields(true);
  pb::util::FieldMaskUtil::MergeMessageTo(source, copied, options, &target);
  return absl::OkStatus();
}

}  // namespace slotstore::internal
