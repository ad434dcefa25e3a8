// Reading protobuf's JSON mapping. The library's own parser drops, joins and rounds what does not
// fit a field, and does not bound its memory.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>
#include <google/protobuf/descriptor.h>

namespace slotstore::internal {

inline constexpr std::string_view kTypeUrlHost = "type.googleapis.com";

// The encoding of the message of `type` that `text` spells, with fields and map entries in the
// text's order. The type of an Any is looked up in `files`. INVALID_VALUE, naming the field, for a
// value that it cannot hold exactly; LIMIT_EXCEEDED as soon as the encoding passes `max_bytes`.
absl::StatusOr<std::string> EncodeProtoJson(std::string_view text,
                                            const google::protobuf::Descriptor& type,
                                            const google::protobuf::DescriptorPool& files,
                                            size_t max_bytes);

}  // namespace slotstore::internal
