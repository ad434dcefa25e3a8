// An error as a v1.Error, which is how streams carry it and receipts store it.
#pragma once

#include <absl/status/status.h>

#include "slotstore/v1/envelope.pb.h"

namespace slotstore::internal {

v1::Error ToMessage(const absl::Status& status);
absl::Status FromMessage(const v1::Error& error);

}  // namespace slotstore::internal
