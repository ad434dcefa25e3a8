// Errors as they cross the wire, for the server and the client alike.
#pragma once

#include <absl/status/status.h>
#include <grpcpp/support/status.h>

#include "slotstore/core/platform/windows_macros.h"
#include "slotstore/proto/wire/error_message.h"

namespace slotstore::internal {

grpc::Status ToGrpc(const absl::Status& status);
// A failure of gRPC itself gets the nearest reason, such as UNAVAILABLE.
absl::Status FromGrpc(const grpc::Status& status);

// It has the layout of google.rpc.ErrorInfo.
class RpcErrorInfo;
RpcErrorInfo ErrorInfoOf(const v1::Error& error);

}  // namespace slotstore::internal
