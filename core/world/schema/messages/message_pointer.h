// JSON Pointers into protobuf messages. A step names a field by either of its names, or an entry of
// a map by its key.
#pragma once

#include <string>
#include <string_view>

#include <absl/status/statusor.h>
#include <google/protobuf/message.h>

#include "slotstore/core/json/value.h"

namespace slotstore::internal {

struct MessageField {
  google::protobuf::Message* parent;
  const google::protobuf::FieldDescriptor* field;
};

// The singular field, or the value of a map's entry, that `pointer` leads to. The messages on the
// way are created, and with `create` the entries too. POINTER_NOT_FOUND if the way there would
// displace the member of a oneof that is set.
absl::StatusOr<MessageField> MutableFieldAt(google::protobuf::Message& root,
                                            std::string_view pointer, bool create);

// The text at `pointer` in `document`, which is the JSON of a message of this type. A field that
// the JSON leaves out gives its default, unless another member of its oneof is set.
absl::StatusOr<std::string> JsonAt(const google::protobuf::Descriptor& type, json::View document,
                                   std::string_view pointer);

}  // namespace slotstore::internal
