// What slotstored can be asked to do.
#pragma once

#include <absl/status/status.h>

#include "slotstore/server/main/flags.h"

namespace slotstore::internal {

// Until SIGTERM or SIGINT.
absl::Status Serve(const Flags& flags);
absl::Status VerifyDirectory(const Flags& flags);
absl::Status RepairDirectory(const Flags& flags);
absl::Status BackUpServer(const Flags& flags);
absl::Status RestoreBackup(const Flags& flags);

}  // namespace slotstore::internal
