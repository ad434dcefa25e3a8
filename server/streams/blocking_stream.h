#pragma once

#include <memory>

#include "slotstore/server/api/service.h"
#include "slotstore/server/streams/reactor.h"

namespace slotstore::internal {

// A call served by plain, waiting code on a thread of its own.
std::shared_ptr<Reactor> NewBlockingStream(const google::protobuf::Message& request_prototype,
                                           const Method::Blocking& method, Requests& requests);

}  // namespace slotstore::internal
