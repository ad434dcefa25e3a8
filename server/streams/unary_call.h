#pragma once

#include <functional>

#include "slotstore/server/log/journal.h"
#include "slotstore/server/streams/reactor.h"

namespace slotstore::internal {

// `serve` gets the request, which it may use up, the response, and what to call when that is ready.
using UnaryHandler = std::function<void(google::protobuf::Message& request,
                                        google::protobuf::Message& response, Done done)>;
std::shared_ptr<Reactor> NewUnaryCall(const google::protobuf::Message& request_prototype,
                                      const google::protobuf::Message& response_prototype,
                                      UnaryHandler serve);

}  // namespace slotstore::internal
