// Not API: this header is installed only because core/pool/registry.h needs it.
#pragma once

#include <array>
#include <bitset>
#include <cstdint>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/pool/handle.h"

namespace slotstore::internal {

// Which of a registry's pool ids are taken. A dropped pool leaves one number behind: the generation
// at which the next pool with its id starts, above every handle that it issued.
class PoolIds {
 public:
  PoolIds() { first_generations_.fill(1); }

  // The free id with the most generations left. Among equals 1 to 255 come first, and 0 last.
  absl::StatusOr<uint8_t> Choose() const;
  // OK if a new pool may take `id`.
  absl::Status CheckFree(uint8_t id) const;
  void Take(uint8_t id, uint32_t first_generation) {
    taken_.set(id);
    first_generations_[id] = first_generation;
  }
  void Free(uint8_t id, uint32_t first_generation) {
    taken_.reset(id);
    first_generations_[id] = first_generation;
  }

  uint32_t first_generation(uint8_t id) const { return first_generations_[id]; }
  // The error for a handle whose pool id is free.
  absl::Status ExplainMissing(AnyHandle handle) const;

 private:
  std::bitset<limits::kPools> taken_;
  std::array<uint32_t, limits::kPools> first_generations_;
};

}  // namespace slotstore::internal
