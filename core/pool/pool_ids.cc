#include "slotstore/core/pool/pool_ids.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/pool/slot_table.h"

namespace slotstore::internal {

absl::StatusOr<uint8_t> PoolIds::Choose() const {
  uint8_t best = 0;
  uint32_t best_generation = kRetired;
  for (size_t turn = 1; turn <= limits::kPools; ++turn) {
    const auto id = static_cast<uint8_t>(turn);
    if (!taken_[id] && first_generations_[id] < best_generation) {
      best = id;
      best_generation = first_generations_[id];
    }
  }
  if (best_generation == kRetired) {
    return Error(Reason::kLimitExceeded, "all ", limits::kPools, " pool ids are in use or retired");
  }
  return best;
}

absl::Status PoolIds::CheckFree(uint8_t id) const {
  if (taken_[id]) return Error(Reason::kPoolExists, "pool id ", id, " is in use");
  if (first_generations_[id] == kRetired) {
    return Error(Reason::kLimitExceeded, "pool id ", id, " has run out of generations");
  }
  return absl::OkStatus();
}

absl::Status PoolIds::ExplainMissing(AnyHandle handle) const {
  SLOTSTORE_RETURN_IF_ERROR(CheckWellFormed(handle));
  if (handle.generation() < first_generations_[handle.pool()]) {
    return Error(Reason::kStaleHandle, "the pool of object ", ToString(handle),
                 " has been dropped");
  }
  return Error(Reason::kInvalidHandle, "handle ", ToString(handle), " names pool ", handle.pool(),
               ", which does not exist");
}

}  // namespace slotstore::internal
