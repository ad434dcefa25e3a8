#pragma once

#include <absl/status/status.h>

#include "slotstore/core/contract/security.h"

namespace slotstore::internal {

// Says what is wrong with certificates or a key, which gRPC would only fail on.
absl::Status CheckCertificates(const Tls& tls);

}  // namespace slotstore::internal
