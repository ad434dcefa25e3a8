// Schemas as they travel and are stored: encoded FileDescriptorSets.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include <absl/status/statusor.h>
#include <google/protobuf/descriptor.h>

#include "slotstore/core/world/schema/messages/schema_nesting.h"
#include "slotstore/v1/ref.pb.h"

namespace slotstore::internal {

// The files that every schema may import without including them: protobuf's own and ref.proto.
// Here Ref has a second, textual field, through which its JSON form is written and read.
const google::protobuf::DescriptorPool& BuiltInFiles();
inline constexpr int kRefTextFieldNumber = 2;
bool IsRef(const google::protobuf::Descriptor& type);
// For the references in `field`, given the policy of what lies around it.
v1::OnDestroy PolicyOf(const google::protobuf::FieldDescriptor& field, v1::OnDestroy outer);
bool IsTime(const google::protobuf::Descriptor& type);
// INVALID_VALUE if `type` is Timestamp or Duration and the time is out of its range. Protobuf's
// JSON cannot show such a time, and would show another in its place.
absl::Status CheckTime(const google::protobuf::Descriptor& type, int64_t seconds, int32_t nanos);

// `file` and all that it imports, but for the built-in files.
std::string EncodeSchema(const google::protobuf::FileDescriptor& file);

// INVALID_SCHEMA unless the files are complete and consistent. They may come in any order.
// LIMIT_EXCEEDED if they are too large, too many, or nested deeper than `most`.
absl::StatusOr<std::unique_ptr<google::protobuf::DescriptorPool>> DecodeSchema(
    const std::string& encoded, const SchemaNesting& most);

}  // namespace slotstore::internal
