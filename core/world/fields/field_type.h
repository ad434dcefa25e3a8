#pragma once

#include <span>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/world/fields/datum.h"
#include "slotstore/core/world/schema/pool_type.h"

namespace slotstore::internal {

// What is known of a datum before any object is read. In a json pool that is nothing.
struct FieldType {
  // Of a pool's whole value, and of a constant.
  static FieldType Of(const PoolType& pool);
  static FieldType Of(const Datum& constant);

  bool known() const { return like.kind != Datum::Kind::kMissing; }
  // INVALID_EXPRESSION, with the nearest name, if no datum of this type has such a member.
  absl::StatusOr<FieldType> Member(std::string_view name) const;
  // Of a list's elements or a map's values.
  FieldType Element() const;

  // A datum of this type, of which only the kind and the descriptions count.
  Datum like;
  // For a repeated field of a message.
  const google::protobuf::FieldDescriptor* repeated = nullptr;
};

// "; did you mean "health"?" for the candidate that is fewest edits away, or "" if there is none.
std::string SuggestNearest(std::string_view name, std::span<const std::string_view> candidates);

}  // namespace slotstore::internal
