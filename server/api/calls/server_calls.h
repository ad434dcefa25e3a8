// The calls that run a server or a cluster. Service has checked the right that each one needs.
#pragma once

#include "slotstore/server/api/requests/backend.h"
#include "slotstore/server/api/requests/requests.h"
#include "slotstore/v1/admin.pb.h"
#include "slotstore/v1/cluster.pb.h"

namespace slotstore::internal {

void Operate(const Backend& backend, Requests& requests, const v1::DescribeServerRequest& request,
             v1::DescribeServerResponse& response, Done done);
void Operate(const Backend& backend, Requests& requests, const v1::PromoteRequest& request,
             v1::PromoteResponse& response, Done done);
void Operate(const Backend& backend, Requests& requests, const v1::ListPlayersRequest& request,
             v1::ListPlayersResponse& response, Done done);
void Operate(const Backend& backend, Requests& requests, const v1::DisconnectPlayerRequest& request,
             v1::DisconnectPlayerResponse& response, Done done);
void Operate(const Backend& backend, Requests& requests, const v1::DescribeClusterRequest& request,
             v1::DescribeClusterResponse& response, Done done);
void Operate(const Backend& backend, Requests& requests, const v1::SwitchoverRequest& request,
             v1::SwitchoverResponse& response, Done done);
void Operate(const Backend& backend, Requests& requests, const v1::MoveWorldRequest& request,
             v1::MoveWorldResponse& response, Done done);
void Operate(const Backend& backend, Requests& requests, const v1::RemoveGroupRequest& request,
             v1::RemoveGroupResponse& response, Done done);
void Operate(const Backend& backend, Requests& requests, const v1::DrainGroupRequest& request,
             v1::DrainGroupResponse& response, Done done);
void Operate(const Backend& backend, Requests& requests, const v1::RebalanceRequest& request,
             v1::RebalanceResponse& response, Done done);

}  // namespace slotstore::internal
