// What changed between two values of an object, as byte runs or as protobuf fields.
#pragma once

#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/changes.pb.h"

namespace slotstore::internal {

// Each adds an object to its effect if the delta is smaller than `after`, and returns whether it
// did. A delta gives back exactly the bytes of `after`.

// Objects come in index order. `index_step` is from the last one that was added.
bool AppendRuns(uint32_t index_step, std::string_view before, std::string_view after,
                v1::BytesChanged& effect);
bool AppendFields(AnyHandle handle, std::string_view before, std::string_view after,
                  v1::FieldsChanged& effect);

// The whole values that a `bytes_changed` or `fields_changed` effect leads to.
absl::StatusOr<v1::ObjectsUpdated> ExpandDelta(const World& world, const v1::Effect& effect);

}  // namespace slotstore::internal
