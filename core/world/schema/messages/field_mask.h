// Naming the fields of a proto value, and replacing those that a mask names.
#pragma once

#include <string>
#include <string_view>

#include <absl/status/status.h>
#include <google/protobuf/descriptor.h>
#include <google/protobuf/message.h>
#include <google/protobuf/repeated_ptr_field.h>

namespace slotstore::internal {

// By its own name or its JSON name. Null if there is none, or no type.
const google::protobuf::FieldDescriptor* FieldNamed(const google::protobuf::Descriptor* type,
                                                    std::string_view name);

// Makes each field of `mask` in `target` what it is in `source`. A path through a message that
// `source` lacks only clears: it creates no message, and so displaces no member of a oneof.
// INVALID_REQUEST for a path that names no field.
absl::Status CopyMaskedFields(const google::protobuf::Message& source,
                              const google::protobuf::RepeatedPtrField<std::string>& mask,
                              google::protobuf::Message& target);

}  // namespace slotstore::internal
