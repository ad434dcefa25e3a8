#pragma once

#include "slotstore/server/engine/requests.h"
#include "slotstore/server/rpc/call.h"

namespace slotstore::internal {

// The series that a stream's calls count towards: the same as the unary calls'.
struct BatchMethods {
  Metrics::Method commit;
  Metrics::Method get;
  Metrics::Method list;
};

// `fragmented_bytes` is what all of a server's streams hold of requests that are still arriving.
std::shared_ptr<Reactor> NewExchangeStream(Requests& requests, BatchMethods& methods,
                                           std::atomic<size_t>& fragmented_bytes);

}  // namespace slotstore::internal
