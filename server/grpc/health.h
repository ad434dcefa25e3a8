#pragma once

#include <atomic>

#include "slotstore/server/grpc/call.h"
#include "slotstore/server/runtime/runtime.h"

namespace slotstore::internal {

// gRPC's health service. The library's own would start threads that poll beside ours.
// `serving` outlives the routes.
void AddHealthRoutes(const std::function<bool()>& serving, Executor& executor, Routes& routes);

}  // namespace slotstore::internal
