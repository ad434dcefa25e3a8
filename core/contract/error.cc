#include "slotstore/core/contract/error.h"

#include <array>

#include <absl/strings/cord.h>
#include <absl/strings/strip.h>

namespace slotstore {
namespace {

using Code = absl::StatusCode;

struct Entry {
  Reason reason;
  std::string_view name;
  Code code;
};

constexpr auto kCatalogue = std::to_array<Entry>({
    {Reason::kNone, "OK", Code::kOk},
    {Reason::kUnknown, "UNKNOWN", Code::kUnknown},
    {Reason::kInvalidRequest, "INVALID_REQUEST", Code::kInvalidArgument},
    {Reason::kInvalidName, "INVALID_NAME", Code::kInvalidArgument},
    {Reason::kInvalidValue, "INVALID_VALUE", Code::kInvalidArgument},
    {Reason::kInvalidHandle, "INVALID_HANDLE", Code::kInvalidArgument},
    {Reason::kStaleHandle, "STALE_HANDLE", Code::kNotFound},
    {Reason::kHandleInUse, "HANDLE_IN_USE", Code::kAlreadyExists},
    {Reason::kWrongPool, "WRONG_POOL", Code::kInvalidArgument},
    {Reason::kWrongType, "WRONG_TYPE", Code::kInvalidArgument},
    {Reason::kNameNotFound, "NAME_NOT_FOUND", Code::kNotFound},
    {Reason::kNameInUse, "NAME_IN_USE", Code::kAlreadyExists},
    {Reason::kPoolNotFound, "POOL_NOT_FOUND", Code::kNotFound},
    {Reason::kPoolExists, "POOL_EXISTS", Code::kAlreadyExists},
    {Reason::kPoolFull, "POOL_FULL", Code::kResourceExhausted},
    {Reason::kWorldNotFound, "WORLD_NOT_FOUND", Code::kNotFound},
    {Reason::kWorldExists, "WORLD_EXISTS", Code::kAlreadyExists},
    {Reason::kRevisionMismatch, "REVISION_MISMATCH", Code::kAborted},
    {Reason::kHistoryChanged, "HISTORY_CHANGED", Code::kFailedPrecondition},
    {Reason::kLimitExceeded, "LIMIT_EXCEEDED", Code::kResourceExhausted},
    {Reason::kNotPrimary, "NOT_PRIMARY", Code::kFailedPrecondition},
    {Reason::kUnavailable, "UNAVAILABLE", Code::kUnavailable},
    {Reason::kDeadlineExceeded, "DEADLINE_EXCEEDED", Code::kDeadlineExceeded},
    {Reason::kRequestIdReused, "REQUEST_ID_REUSED", Code::kInvalidArgument},
    {Reason::kRetryExpired, "RETRY_EXPIRED", Code::kFailedPrecondition},
    {Reason::kStorageFailed, "STORAGE_FAILED", Code::kFailedPrecondition},
    {Reason::kDamagedFile, "DAMAGED_FILE", Code::kDataLoss},
    {Reason::kUnsupportedVersion, "UNSUPPORTED_VERSION", Code::kFailedPrecondition},
    {Reason::kIoError, "IO_ERROR", Code::kInternal},
    {Reason::kCannotFollow, "CANNOT_FOLLOW", Code::kFailedPrecondition},
    {Reason::kInvalidPointer, "INVALID_POINTER", Code::kInvalidArgument},
    {Reason::kPointerNotFound, "POINTER_NOT_FOUND", Code::kNotFound},
    {Reason::kInvalidPatch, "INVALID_PATCH", Code::kInvalidArgument},
    {Reason::kPatchTestFailed, "PATCH_TEST_FAILED", Code::kAborted},
    {Reason::kStillReferenced, "STILL_REFERENCED", Code::kFailedPrecondition},
    {Reason::kInvalidSchema, "INVALID_SCHEMA", Code::kInvalidArgument},
    {Reason::kIncompatibleSchema, "INCOMPATIBLE_SCHEMA", Code::kFailedPrecondition},
    {Reason::kWorldNotEmpty, "WORLD_NOT_EMPTY", Code::kFailedPrecondition},
    {Reason::kNotOwner, "NOT_OWNER", Code::kFailedPrecondition},
    {Reason::kSessionEnded, "SESSION_ENDED", Code::kFailedPrecondition},
    {Reason::kOutOfBounds, "OUT_OF_BOUNDS", Code::kOutOfRange},
    {Reason::kUnauthenticated, "UNAUTHENTICATED", Code::kUnauthenticated},
    {Reason::kPermissionDenied, "PERMISSION_DENIED", Code::kPermissionDenied},
    {Reason::kGroupNotFound, "GROUP_NOT_FOUND", Code::kNotFound},
    {Reason::kNoStandby, "NO_STANDBY", Code::kFailedPrecondition},
    {Reason::kInvalidExpression, "INVALID_EXPRESSION", Code::kInvalidArgument},
    {Reason::kGuardFailed, "GUARD_FAILED", Code::kFailedPrecondition},
    {Reason::kDuplicateKey, "DUPLICATE_KEY", Code::kAlreadyExists},
    {Reason::kRateLimited, "RATE_LIMITED", Code::kResourceExhausted},
    {Reason::kOutOfOrder, "OUT_OF_ORDER", Code::kAborted},
    {Reason::kHistoryUnavailable, "HISTORY_UNAVAILABLE", Code::kOutOfRange},
});

constexpr bool CatalogueFollowsEnum() {
  for (size_t i = 0; i < kCatalogue.size(); ++i) {
    if (static_cast<size_t>(kCatalogue[i].reason) != i) return false;
  }
  return true;
}
static_assert(CatalogueFollowsEnum());

constexpr absl::string_view kDetailPrefix = "slotstore/";

const Entry& EntryOf(Reason reason) {
  const auto position = static_cast<size_t>(reason);
  return kCatalogue[position < kCatalogue.size() ? position : 1];
}

std::string_view Message(const absl::Status& status) {
  return {status.message().data(), status.message().size()};
}

}  // namespace

std::string_view ReasonName(Reason reason) { return EntryOf(reason).name; }

Reason ReasonFromName(std::string_view name) {
  for (const Entry& entry : kCatalogue) {
    if (entry.name == name && entry.reason != Reason::kNone) return entry.reason;
  }
  return Reason::kUnknown;
}

Reason ReasonOf(const absl::Status& status) {
  if (status.ok()) return Reason::kNone;
  const std::string_view message = Message(status);
  return ReasonFromName(message.substr(0, message.find(':')));
}

std::optional<std::string> ErrorDetail(const absl::Status& status, std::string_view key) {
  const auto payload = status.GetPayload(internal::Concat(kDetailPrefix, key));
  if (!payload) return std::nullopt;
  return std::string(*payload);
}

namespace internal {

std::vector<Reason> AllReasons() {
  std::vector<Reason> reasons;
  for (const Entry& entry : kCatalogue) {
    if (entry.reason != Reason::kNone) reasons.push_back(entry.reason);
  }
  return reasons;
}

absl::Status MakeError(Reason reason, std::string_view message) {
  return {EntryOf(reason).code, Concat(ReasonName(reason), ": ", message)};
}

std::string_view ErrorText(const absl::Status& status) {
  std::string_view message = Message(status);
  const std::string prefix = Concat(ReasonName(ReasonOf(status)), ": ");
  if (message.starts_with(prefix)) message.remove_prefix(prefix.size());
  return message;
}

absl::Status WithContext(const absl::Status& status, std::string_view context) {
  if (status.ok()) return status;
  absl::Status result = Error(ReasonOf(status), context, ": ", ErrorText(status));
  status.ForEachPayload(
      [&](absl::string_view key, const absl::Cord& value) { result.SetPayload(key, value); });
  return result;
}

absl::Status WithDetail(absl::Status status, std::string_view key, std::string_view value) {
  status.SetPayload(Concat(kDetailPrefix, key), absl::Cord(Piece(value)));
  return status;
}

std::vector<std::pair<std::string, std::string>> ErrorDetails(const absl::Status& status) {
  std::vector<std::pair<std::string, std::string>> details;
  status.ForEachPayload([&](absl::string_view key, const absl::Cord& value) {
    if (absl::ConsumePrefix(&key, kDetailPrefix)) {
      details.emplace_back(std::string(key), std::string(value));
    }
  });
  return details;
}

}  // namespace internal
}  // namespace slotstore
