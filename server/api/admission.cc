#include "slotstore/server/api/admission.h"

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {

absl::StatusOr<Quota::Place> Quota::Take() {
  const bool free = ++taken_ <= limit_;
  Place place(this);
  if (free) return place;
  return Error(Reason::kUnavailable, "the server is at its limit of ", limit_, " ", what_);
}

void AdmittedCall::End() {
  ended_.request_stop();
  place_.reset();
}

}  // namespace slotstore::internal
