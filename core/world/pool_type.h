#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

namespace slotstore::internal {

// What a pool holds, parsed from its spelling in v1::Pool.
struct PoolType {
  enum class Kind { kFixed, kBytes };

  static absl::StatusOr<PoolType> Parse(std::string_view text);
  std::string ToString() const;

  Kind kind = Kind::kBytes;
  uint32_t record_bytes = 0;  // for kFixed
};

}  // namespace slotstore::internal
