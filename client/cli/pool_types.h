#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "slotstore/client/client.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::cli {

// What slotctl has to know of a pool to read and show its values.
struct ValueForm {
  bool is_document = false;                // they are JSON here
  uint32_t record_bytes = 0;               // of a fixed pool
  size_t max_bytes = limits::kValueBytes;  // unless they are documents
};

// The kinds of a world's pools, which decide how values are read and shown. It asks the server
// when it meets a pool that it does not know.
class PoolTypes {
 public:
  explicit PoolTypes(const Client& client) : client_(client) {}

  absl::StatusOr<ValueForm> OfPool(std::string_view name) const;
  // That of a bytes pool if there is no such pool.
  absl::StatusOr<ValueForm> OfObject(Target target);

 private:
  const Client& client_;
  std::array<std::optional<ValueForm>, limits::kPools> forms_;
};

}  // namespace slotstore::cli
