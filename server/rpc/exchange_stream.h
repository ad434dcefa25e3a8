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

std::shared_ptr<Reactor> NewExchangeStream(Requests& requests, BatchMethods& methods);

}  // namespace slotstore::internal
