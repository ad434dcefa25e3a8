#pragma once

#include <memory>

#include <absl/status/statusor.h>

#include "slotstore/server/api/service.h"
#include "slotstore/server/streams/reactor.h"

namespace slotstore::internal {

// The reactor that serves a call of `method`, or that refuses it if it was not admitted.
std::shared_ptr<Reactor> ReactorFor(Service& service, const Method& method,
                                    absl::StatusOr<std::unique_ptr<AdmittedCall>> admitted);

}  // namespace slotstore::internal
