// The calls that go through a whole world in short steps, between which it takes other calls. As in
// Requests, none waits.
#pragma once

#include "slotstore/server/api/requests/requests.h"

namespace slotstore::internal {

void Serve(Requests& requests, const v1::DigestRequest& request, v1::DigestResponse& response,
           Done done);
void Serve(Requests& requests, const v1::CompactRequest& request, v1::CompactResponse& response,
           Done done);

}  // namespace slotstore::internal
