// What an error says about a write that was sent more than once.
#pragma once

#include <absl/status/status.h>

namespace slotstore::internal {

enum class CallKind {
  kRead,   // or anything else that does no harm if it happens unnoticed
  kWrite,  // the server looks for an earlier attempt before it tries to apply this one
  kLoad,   // the server may refuse the file before it looks for an earlier attempt
};

// Whether this is one of the errors that docs/reference/errors.md marks as leaving a write's
// outcome open.
bool MayHaveHappened(const absl::Status& status);

// The result of a call whose retry ended with `status`, after an attempt that may have arrived. An
// error that does not prove that attempt to have had no effect becomes InDoubt.
absl::Status AfterUnansweredAttempt(CallKind kind, const absl::Status& status);
// Whether an error has come through AfterUnansweredAttempt as proof.
bool FollowsUnansweredAttempt(const absl::Status& status);

// UNAVAILABLE, with `cause` in its message and in kCauseDetail.
absl::Status InDoubt(const absl::Status& cause);

}  // namespace slotstore::internal
