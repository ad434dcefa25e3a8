// The calls of history.proto.
#pragma once

#include "slotstore/server/api/requests/requests.h"
#include "slotstore/v1/history.pb.h"

namespace slotstore::internal {

void Serve(Requests& requests, const v1::DescribeHistoryRequest& request,
           v1::DescribeHistoryResponse& response, Done done);
void Serve(Requests& requests, const v1::ListRevisionsRequest& request,
           v1::ListRevisionsResponse& response, Done done);
void Serve(Requests& requests, const v1::HistoryRequest& request, v1::HistoryResponse& response,
           Done done);
void Serve(Requests& requests, const v1::DiffRequest& request, v1::DiffResponse& response,
           Done done);

}  // namespace slotstore::internal
