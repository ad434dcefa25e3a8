// The calls for one object or one pool, each carried out as a batch of one.
#pragma once

#include "slotstore/server/api/requests/requests.h"
#include "slotstore/v1/objects.pb.h"
#include "slotstore/v1/pools.pb.h"
#include "slotstore/v1/rules.pb.h"
#include "slotstore/v1/sessions.pb.h"

namespace slotstore::internal {

// As in Requests, the request and the response stay alive until `done`.
void Serve(Requests& requests, const v1::CreateObjectRequest& request,
           v1::CreateObjectResponse& response, Done done);
void Serve(Requests& requests, const v1::GetObjectRequest& request, v1::GetObjectResponse& response,
           Done done);
void Serve(Requests& requests, const v1::UpdateObjectRequest& request,
           v1::UpdateObjectResponse& response, Done done);
void Serve(Requests& requests, const v1::DestroyObjectRequest& request,
           v1::DestroyObjectResponse& response, Done done);
void Serve(Requests& requests, const v1::ReserveRequest& request, v1::ReserveResponse& response,
           Done done);
void Serve(Requests& requests, const v1::OpenSessionRequest& request,
           v1::OpenSessionResponse& response, Done done);
void Serve(Requests& requests, const v1::CloseSessionRequest& request,
           v1::CloseSessionResponse& response, Done done);
void Serve(Requests& requests, const v1::CreatePoolRequest& request,
           v1::CreatePoolResponse& response, Done done);
void Serve(Requests& requests, const v1::ClearPoolRequest& request, v1::ClearPoolResponse& response,
           Done done);
void Serve(Requests& requests, const v1::DropPoolRequest& request, v1::DropPoolResponse& response,
           Done done);
void Serve(Requests& requests, const v1::SetRulesRequest& request, v1::SetRulesResponse& response,
           Done done);
void Serve(Requests& requests, const v1::DropIndexRequest& request, v1::DropIndexResponse& response,
           Done done);
// The last step of CreateIndex. It holds the world up for whatever is left to build.
void CommitIndex(Requests& requests, const v1::CreateIndexRequest& request,
                 v1::CreateIndexResponse& response, Done done);

}  // namespace slotstore::internal
