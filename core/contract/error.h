// The reasons for which a call can fail. Calls report failure as an absl::Status. Branch on
// ReasonOf(status), never on the text of the message, which may change between releases.
//
// Comments name a reason as it is spelled on the wire: STALE_HANDLE is Reason::kStaleHandle. The
// functions in this header may be called from any thread.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>
#include <absl/strings/str_cat.h>

namespace slotstore {

// Why a call failed. docs/reference/errors.md says when each reason is given. A later release may
// add reasons at the end.
enum class Reason : uint8_t {
  kNone,  // the status is OK
  kUnknown,
  kInvalidRequest,
  kInvalidName,
  kInvalidValue,
  kInvalidHandle,
  kStaleHandle,
  kHandleInUse,
  kWrongPool,
  kWrongType,
  kNameNotFound,
  kNameInUse,
  kPoolNotFound,
  kPoolExists,
  kPoolFull,
  kWorldNotFound,
  kWorldExists,
  kRevisionMismatch,
  kHistoryChanged,
  kLimitExceeded,
  kNotPrimary,
  kUnavailable,
  kDeadlineExceeded,
  kRequestIdReused,
  kRetryExpired,
  kStorageFailed,
  kDamagedFile,
  kUnsupportedVersion,
  kIoError,
  kCannotFollow,
  kInvalidPointer,
  kPointerNotFound,
  kInvalidPatch,
  kPatchTestFailed,
  kStillReferenced,
  kInvalidSchema,
  kIncompatibleSchema,
  kWorldNotEmpty,
  kNotOwner,
  kSessionEnded,
  kOutOfBounds,
  kUnauthenticated,
  kPermissionDenied,
  kGroupNotFound,
  kNoStandby,
  kInvalidExpression,
  kGuardFailed,
  kDuplicateKey,
  kRateLimited,
  kOutOfOrder,
  kHistoryUnavailable,
};

// Returns the reason as it is spelled on the wire and by slotctl, such as "STALE_HANDLE", or "OK"
// for kNone. The text stays valid for the life of the program.
std::string_view ReasonName(Reason reason);

// Returns the reason that is spelled `name`. Returns kUnknown for a name that this release does not
// know, and for "OK".
Reason ReasonFromName(std::string_view name);

// Returns the reason why `status` failed, or kNone if it is OK. Returns kUnknown for an error that
// does not start with a reason's name, such as one from another library.
Reason ReasonOf(const absl::Status& status);

// Keys of the facts that an error can carry beside its message.
inline constexpr std::string_view kPrimaryDetail = "primary";      // HOST:PORT, with NOT_PRIMARY
inline constexpr std::string_view kOperationDetail = "operation";  // position in the batch, from 0
inline constexpr std::string_view kItemDetail = "item";            // position in that operation
inline constexpr std::string_view kLimitDetail = "limit";          // "memory", with LIMIT_EXCEEDED
// With RATE_LIMITED: the milliseconds to wait before the call is tried again.
inline constexpr std::string_view kRetryAfterDetail = "retry_after_ms";

// Returns the fact that `status` carries under `key`, such as kPrimaryDetail, or nullopt if it
// carries none.
std::optional<std::string> ErrorDetail(const absl::Status& status, std::string_view key);

namespace internal {

// Abseil's string_view is a type of its own in some builds.
inline absl::string_view Piece(std::string_view text) { return {text.data(), text.size()}; }
template <typename T>
  requires(!std::is_convertible_v<const T&, std::string_view>)
const T& Piece(const T& part) {
  return part;  // NOLINT(bugprone-return-const-ref-from-parameter): used within one expression
}

// absl::StrCat that also takes std::string_view.
template <typename... Parts>
std::string Concat(const Parts&... parts) {
  return absl::StrCat(Piece(parts)...);
}

// All but kNone.
std::vector<Reason> AllReasons();

absl::Status MakeError(Reason reason, std::string_view message);

// A status with the reason's canonical code and the message "REASON: parts".
template <typename... Parts>
absl::Status Error(Reason reason, const Parts&... parts) {
  return MakeError(reason, Concat(parts...));
}

inline absl::Status NotInCluster() {
  return Error(Reason::kGroupNotFound,
               "the server is in no cluster; it was started without --etcd");
}

// The message without its "REASON: ".
std::string_view ErrorText(const absl::Status& status);
// The same error, reading "REASON: context: text". OK stays OK.
absl::Status WithContext(const absl::Status& status, std::string_view context);
absl::Status WithDetail(absl::Status status, std::string_view key, std::string_view value);
std::vector<std::pair<std::string, std::string>> ErrorDetails(const absl::Status& status);

}  // namespace internal
}  // namespace slotstore

// Evaluates `expression`, an absl::Status, and returns it from the enclosing function unless it is
// OK.
#define SLOTSTORE_RETURN_IF_ERROR(expression)                                   \
  do {                                                                          \
    if (::absl::Status slotstore_status = (expression); !slotstore_status.ok()) \
      return slotstore_status;                                                  \
  } while (false)

// SLOTSTORE_ASSIGN_OR_RETURN evaluates `expression`, an absl::StatusOr. It returns an error from
// the enclosing function, and moves a value into `target`. It expands to several statements, so it
// needs braces under an `if`, and a line of its own. The two JOIN macros only support it.
#define SLOTSTORE_JOIN_TOKENS(a, b) a##b
#define SLOTSTORE_JOIN(a, b) SLOTSTORE_JOIN_TOKENS(a, b)
// NOLINTBEGIN(bugprone-macro-parentheses): `target` is a declaration.
#define SLOTSTORE_ASSIGN_OR_RETURN(target, expression)             \
  auto SLOTSTORE_JOIN(slotstore_result_, __LINE__) = (expression); \
  if (!SLOTSTORE_JOIN(slotstore_result_, __LINE__).ok())           \
    return SLOTSTORE_JOIN(slotstore_result_, __LINE__).status();   \
  target = *std::move(SLOTSTORE_JOIN(slotstore_result_, __LINE__))
// NOLINTEND(bugprone-macro-parentheses)
