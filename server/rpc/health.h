#pragma once

#include <atomic>

#include "slotstore/server/engine/executor.h"
#include "slotstore/server/rpc/call.h"

namespace slotstore::internal {

// gRPC's health service. The library's own would start threads that poll beside ours.
void AddHealthRoutes(const std::atomic<bool>& serving, Executor& executor, Routes& routes);

}  // namespace slotstore::internal
