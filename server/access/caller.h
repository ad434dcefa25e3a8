#pragma once

#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/world/state/access.h"

namespace slotstore::internal {

// Whoever makes a call. This one may do everything. The answers can change while a stream is open,
// and all give UNAUTHENTICATED once the caller is no longer known. Thread-safe.
class Caller {
 public:
  virtual ~Caller() = default;

  virtual absl::StatusOr<Access> In(std::string_view /*world*/) const { return Access(); }
  // Its right over all worlds and pools.
  virtual absl::StatusOr<Right> OnServer() const { return Right::kAdmin; }
  virtual absl::Status CheckReplica() const { return absl::OkStatus(); }
};

inline const Caller& Anyone() {
  static const Caller anyone;
  return anyone;
}

}  // namespace slotstore::internal
