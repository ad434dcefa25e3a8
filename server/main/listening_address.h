#pragma once

#include <absl/status/statusor.h>

#include "slotstore/proto/wire/address.h"

namespace slotstore::internal {

// The address with its host as a number, after a trial bind. gRPC and the metrics server only say
// that they failed to listen; this says why.
absl::StatusOr<Address> ResolveForListening(const Address& address);

}  // namespace slotstore::internal
