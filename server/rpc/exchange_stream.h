#pragma once

#include <grpcpp/support/server_callback.h>

#include "slotstore/server/engine/requests.h"
#include "slotstore/server/metrics/metrics.h"
#include "slotstore/v1/batch.pb.h"

namespace slotstore::internal {

using ExchangeReactor = grpc::ServerBidiReactor<v1::ExchangeRequest, v1::ExchangeResponse>;

// The series that a stream's calls count towards: the same as the unary calls'.
struct BatchMethods {
  Metrics::Method commit;
  Metrics::Method get;
  Metrics::Method list;
};

// Serves one Exchange stream. The reactor deletes itself.
ExchangeReactor* NewExchangeStream(Requests& requests, BatchMethods& methods);

}  // namespace slotstore::internal
