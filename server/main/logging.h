#pragma once

#include "slotstore/server/main/flags.h"

namespace slotstore::internal {

// Sends our log, and gRPC's, to standard error.
void SetUpLogging(const Flags& flags);

}  // namespace slotstore::internal
