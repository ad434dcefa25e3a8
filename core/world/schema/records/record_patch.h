#pragma once

#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/world/schema/records/record_layout.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore::internal {

// The record after a patch of its JSON. A field that the patch leaves alone keeps its very bytes,
// and a number is taken or refused as it would be in a whole value.
absl::StatusOr<std::string> PatchedRecord(const RecordLayout& layout, std::string_view record,
                                          v1::PatchFormat format, std::string_view patch);

}  // namespace slotstore::internal
