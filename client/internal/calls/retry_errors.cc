#include "slotstore/client/internal/calls/retry_errors.h"

#include <string_view>

#include "slotstore/client/client.h"
#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kRetriedDetail = "retried";

// Whether the server got as far as trying the write. It does so only after it has found no receipt
// of an earlier attempt. Any reason that is not listed here may have come before that search.
bool ComesFromApplying(const absl::Status& status) {
  if (ErrorDetail(status, kOperationDetail) || ErrorDetail(status, kLimitDetail)) return true;
  switch (ReasonOf(status)) {
    case Reason::kInvalidHandle:
    case Reason::kStaleHandle:
    case Reason::kNameNotFound:
    case Reason::kRevisionMismatch:
    case Reason::kStillReferenced:
    case Reason::kSessionEnded:
    case Reason::kWorldExists:
    case Reason::kNoStandby:
      return true;
    default:
      return false;
  }
}

}  // namespace

bool MayHaveHappened(const absl::Status& status) {
  const Reason reason = ReasonOf(status);
  return reason == Reason::kUnavailable || reason == Reason::kDeadlineExceeded ||
         reason == Reason::kRetryExpired || reason == Reason::kHistoryChanged ||
         reason == Reason::kStorageFailed || reason == Reason::kUnknown;
}

absl::Status AfterUnansweredAttempt(CallKind kind, const absl::Status& status) {
  if (status.ok() || kind == CallKind::kRead || MayHaveHappened(status)) return status;
  if (kind == CallKind::kWrite && ComesFromApplying(status))
    return WithDetail(status, kRetriedDetail, "true");
  return InDoubt(status);
}

bool FollowsUnansweredAttempt(const absl::Status& status) {
  return ErrorDetail(status, kRetriedDetail).has_value();
}

absl::Status InDoubt(const absl::Status& cause) {
  const std::string_view name = ReasonName(ReasonOf(cause));
  return WithDetail(Error(Reason::kUnavailable,
                          "the write may have happened: it was sent and got no answer, and the "
                          "call then failed with ",
                          name, ": ", ErrorText(cause)),
                    kCauseDetail, name);
}

}  // namespace slotstore::internal
