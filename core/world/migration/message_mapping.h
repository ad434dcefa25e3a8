// Which field of a new proto schema each field of the old one becomes.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <google/protobuf/descriptor.h>

#include "slotstore/core/world/migration/conversion.h"
#include "slotstore/core/world/migration/exact_number.h"

namespace slotstore::internal {

struct MessageMapping;

struct FieldMapping {
  // The number in `to` for one in `from`, which is another if both are enums. Nothing if it has no
  // counterpart.
  std::optional<ExactNumber> Renumbered(const ExactNumber& number) const;

  std::string path;  // in the old schema; one of them, if its message is used in several places
  const google::protobuf::FieldDescriptor* from;
  const google::protobuf::FieldDescriptor* to;
  const MessageMapping* message = nullptr;  // null for a scalar, and for a type that both share
  std::map<int, std::optional<int>> enum_numbers;
  // A value without the field means something else in the new schema, so it has to gain it.
  bool default_changed = false;
};

struct MessageMapping {
  std::vector<FieldMapping> fields;  // without those that are dropped
};

struct SchemaMapping {
  using TypePair =
      std::pair<const google::protobuf::Descriptor*, const google::protobuf::Descriptor*>;

  std::map<TypePair, MessageMapping> messages;
  Conversion::Summary summary;
};

// A field goes by `changes`, or else by its name. Failing both, a new name on its number is a
// rename if no field of its message has moved, and a reserved number is a drop. Enum values go by
// the same rules.
absl::StatusOr<SchemaMapping> MapSchema(const google::protobuf::Descriptor& from,
                                        const google::protobuf::Descriptor& to,
                                        const FieldChanges& changes);

}  // namespace slotstore::internal
