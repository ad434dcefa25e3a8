#include "slotstore/server/api/requests/admission.h"

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {

absl::StatusOr<Quota::Place> Quota::Take() {
  const bool free = ++taken_ <= limit_;
  Place place(this);
  if (free) return place;
  return Error(Reason::kUnavailable, "the server is at its limit of ", limit_, " ", what_);
}

absl::Status AdmittedCall::Meter(size_t bytes) {
  requests_.details().request_bytes += bytes;
  PlayerAccount* account = caller_->account();
  absl::Status status = account != nullptr ? account->Meter(use_, bytes) : absl::OkStatus();
  if (!status.ok()) requests_.engine().metrics().CountError(status);
  return status;
}

void AdmittedCall::CountReply(size_t bytes) {
  requests_.details().streamed_reply_bytes += bytes;
  if (PlayerAccount* account = caller_->account()) account->CountReply(bytes);
}

void AdmittedCall::End() {
  ended_.request_stop();
  place_.reset();
  hold_.reset();
}

}  // namespace slotstore::internal
