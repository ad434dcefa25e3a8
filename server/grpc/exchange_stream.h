#pragma once

#include "slotstore/server/api/service.h"
#include "slotstore/server/grpc/call.h"

namespace slotstore::internal {

// `fragmented_bytes` is what all of a server's streams hold of requests that are still arriving.
std::shared_ptr<Reactor> NewExchangeStream(Service& service, Requests& requests,
                                           std::atomic<size_t>& fragmented_bytes);

}  // namespace slotstore::internal
