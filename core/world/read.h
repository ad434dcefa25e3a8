// Answers to reads. The caller fills in the headers.
#pragma once

#include <cstddef>

#include <absl/status/status.h>

#include "slotstore/core/world/world.h"
#include "slotstore/v1/batch.pb.h"
#include "slotstore/v1/operations.pb.h"

namespace slotstore::internal {

// Stops with LIMIT_EXCEEDED once the values and names pass `max_bytes`.
absl::Status Get(const World& world, const v1::GetRequest& request, size_t max_bytes,
                 v1::GetResponse& response);

absl::Status List(const World& world, const v1::ListRequest& request, v1::ListResponse& response);

void ReportStats(const World& world, v1::StatsResponse& response);

}  // namespace slotstore::internal
