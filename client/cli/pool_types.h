#pragma once

#include <array>
#include <cstdint>
#include <optional>

#include "slotstore/client/client.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/world/pool_type.h"

namespace slotstore::cli {

// The kinds of a world's pools, which decide how values are read and shown. It asks the server
// when it meets a pool that it does not know.
class PoolTypes {
 public:
  explicit PoolTypes(const Client& client) : client_(client) {}

  absl::StatusOr<internal::PoolType> OfPool(std::string_view name) const;
  // Whether the object's value is JSON here. False if there is no such pool.
  absl::StatusOr<bool> IsDocument(Target target);

 private:
  const Client& client_;
  std::array<std::optional<bool>, limits::kPools> documents_;
};

}  // namespace slotstore::cli
