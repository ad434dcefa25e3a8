// What differs between Protobuf 3.21, which Debian has, and later releases.
#pragma once

#include <string>

#include <absl/strings/string_view.h>
#include <google/protobuf/descriptor.h>
#include <google/protobuf/stubs/common.h>

// The method that an error collector overrides.
#if GOOGLE_PROTOBUF_VERSION >= 4022000
#define SLOTSTORE_RECORD_ERROR RecordError
#else
#define SLOTSTORE_RECORD_ERROR AddError
#endif

namespace slotstore::internal {

// How Protobuf passes text to the methods that we override.
#if GOOGLE_PROTOBUF_VERSION >= 4022000
using ProtobufText = absl::string_view;
#else
using ProtobufText = const std::string&;
#endif

// Whether an enum field takes numbers that its enum does not name.
inline bool TakesUnnamedNumbers(const google::protobuf::FieldDescriptor& field) {
#if GOOGLE_PROTOBUF_VERSION >= 4023000
  return !field.legacy_enum_field_treated_as_closed();
#else
  return field.file()->syntax() == google::protobuf::FileDescriptor::SYNTAX_PROTO3;
#endif
}

// Whether the message's own fields parse as they do in proto3.
inline bool ParsesAsProto3(const google::protobuf::Descriptor& type) {
#if GOOGLE_PROTOBUF_VERSION >= 4023000
  // With editions, a file no longer has one answer.
  using Field = google::protobuf::FieldDescriptor;
  for (int i = 0; i < type.field_count(); ++i) {
    const Field& field = *type.field(i);
    if (field.is_required() || field.type() == Field::TYPE_GROUP ||
        (field.type() == Field::TYPE_ENUM && !TakesUnnamedNumbers(field)) ||
        (field.type() == Field::TYPE_STRING && !field.requires_utf8_validation()))
      return false;
  }
  return type.extension_range_count() == 0;
#else
  return type.file()->syntax() == google::protobuf::FileDescriptor::SYNTAX_PROTO3;
#endif
}

}  // namespace slotstore::internal
