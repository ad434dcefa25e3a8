#pragma once

#include "slotstore/server/api/service.h"
#include "slotstore/server/grpc/call.h"

namespace slotstore::internal {

// Carries each of the service's methods over gRPC. The service outlives the routes' calls.
void AddStoreRoutes(Service& service, Routes& routes);

}  // namespace slotstore::internal
