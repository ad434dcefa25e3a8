#pragma once

#include <string>

#include <absl/status/statusor.h>

#include "slotstore/server/storage/directory.h"

namespace slotstore::internal {

// The id by which etcd knows a data directory, made when it first joins `group`. It is the data
// that may take over, not an address or a name: an emptied directory is a stranger.
absl::StatusOr<std::string> MemberIdOf(Directory& directory, const std::string& group);

}  // namespace slotstore::internal
