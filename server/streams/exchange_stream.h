#pragma once

#include "slotstore/server/api/service.h"
#include "slotstore/server/streams/reactor.h"

namespace slotstore::internal {

std::shared_ptr<Reactor> NewExchangeStream(Service& service, Requests& requests);

}  // namespace slotstore::internal
