#pragma once

#include "slotstore/server/api/requests/requests.h"
#include "slotstore/v1/pools.pb.h"

namespace slotstore::internal {

// Builds the index in short steps while the pool goes on being written, and only then commits the
// batch that declares it. As in Requests, it does not wait.
void Serve(Requests& requests, const v1::CreateIndexRequest& request,
           v1::CreateIndexResponse& response, Done done);

}  // namespace slotstore::internal
