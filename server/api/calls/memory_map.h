#pragma once

#include "slotstore/server/engine/engine.h"
#include "slotstore/v1/admin.pb.h"

namespace slotstore::internal {

// Fills in the response's memory_map, from figures that no world has to stop for.
void DescribeMemory(Engine& engine, const std::vector<WorldPtr>& worlds,
                    v1::DescribeServerResponse& response);

}  // namespace slotstore::internal
