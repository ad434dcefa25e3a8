#include "slotstore/client/internal/transport/stream.h"

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {

absl::StatusOr<bool> Stream::Read(Message& response, Deadline& deadline) {
  for (;;) {
    const Event event = Wait(response, deadline);
    if (event == Event::kMessage) return true;
    if (event == Event::kEnded && outcome().ok()) return false;
    if (event == Event::kEnded || event == Event::kTimedOut) return Failure(event);
  }
}

absl::Status Stream::Call(const Message& request, Message& response, Deadline& deadline) {
  Write(request, /*last=*/true);
  for (bool answered = false;; answered = true) {
    SLOTSTORE_ASSIGN_OR_RETURN(const bool more, Read(response, deadline));
    if (!more) return answered ? absl::OkStatus() : Undecodable(response);
  }
}

absl::Status Stream::Failure(Event event) const {
  if (event == Event::kTimedOut) return Error(Reason::kDeadlineExceeded, "no answer in time");
  absl::Status status = outcome();
  return status.ok() ? Error(Reason::kUnavailable, "the server closed the stream") : status;
}

absl::Status Stream::Undecodable(const Message& response) {
  // The call itself may have worked, so this must not pass for a refusal.
  return Error(Reason::kUnknown, "the reply is not a ", response.GetTypeName());
}

}  // namespace slotstore::internal
