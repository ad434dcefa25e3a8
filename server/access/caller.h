#pragma once

#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/world/access/access.h"

namespace slotstore::internal {

class PlayerAccount;

// Whoever makes a call. The answers can change while a stream is open, and all give UNAUTHENTICATED
// once the caller is no longer known. Thread-safe.
class Caller {
 public:
  virtual ~Caller() = default;

  virtual absl::StatusOr<Access> In(std::string_view world) const = 0;
  // Its right over all worlds and pools.
  virtual absl::StatusOr<Right> OnServer() const = 0;
  // PERMISSION_DENIED unless it may follow this server's log, or send it a world.
  virtual absl::Status CheckReplica() const = 0;

  // Null unless it is a player. It is the same for as long as the caller exists.
  virtual PlayerAccount* account() const { return nullptr; }
  // When a player's token expires; 0 for any other caller.
  virtual uint64_t expires_unix_ms() const { return 0; }
};

// A pattern is a world's name, or the start of one and a "*".
inline bool MatchesWorld(std::string_view pattern, std::string_view world) {
  return pattern.ends_with('*') ? world.starts_with(pattern.substr(0, pattern.size() - 1))
                                : world == pattern;
}

// A caller that may do everything, as all may on a server that was started without tokens.
class TrustedCaller : public Caller {
 public:
  absl::StatusOr<Access> In(std::string_view /*world*/) const override { return Access::Full(); }
  absl::StatusOr<Right> OnServer() const override { return Right::kAdmin; }
  absl::Status CheckReplica() const override { return absl::OkStatus(); }
};

}  // namespace slotstore::internal
