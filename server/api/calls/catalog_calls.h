// The calls that create, drop and list worlds. As in Requests, none waits.
#pragma once

#include "slotstore/server/api/requests/requests.h"

namespace slotstore::internal {

void Serve(Requests& requests, const v1::CreateWorldRequest& request,
           v1::CreateWorldResponse& response, Done done);
void Serve(Requests& requests, const v1::DropWorldRequest& request, v1::DropWorldResponse& response,
           Done done);
void Serve(Requests& requests, const v1::ListWorldsRequest& request,
           v1::ListWorldsResponse& response, Done done);

}  // namespace slotstore::internal
