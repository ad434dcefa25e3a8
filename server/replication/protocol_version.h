#pragma once

#include <cstdint>
#include <string_view>

#include <absl/status/status.h>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {

// Raise it when a record gains something that an older server would skip without noticing, as
// release 1.0 would skip a pool's fields or an object's player.
inline constexpr uint32_t kProtocolVersion = 2;

// UNSUPPORTED_VERSION unless a server that has given this version may be sent records. `receiver`
// names that server, and `what` says what it then cannot do.
inline absl::Status CheckProtocolVersion(uint32_t version, std::string_view receiver,
                                         std::string_view what) {
  if (version >= kProtocolVersion) return absl::OkStatus();
  return Error(Reason::kUnsupportedVersion, receiver, " runs an older release, which cannot ", what,
               "; upgrade it");
}

}  // namespace slotstore::internal
