// Errors that several parts of the JSON store give.
#pragma once

#include <cstddef>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::json::internal {

using slotstore::internal::Concat;
using slotstore::internal::Error;
using slotstore::internal::Quote;

inline absl::Status OutOfTokens() {
  return Error(Reason::kLimitExceeded, "the JSON store has no tokens left");
}

inline absl::Status OutOfRoom() {
  return slotstore::internal::WithDetail(
      Error(Reason::kLimitExceeded, "the JSON needs more memory than is allowed"), kLimitDetail,
      "memory");
}

inline absl::Status TooLarge(std::string_view what, size_t bytes) {
  return Error(Reason::kLimitExceeded, what, " ", bytes, " bytes of JSON; the limit is ",
               limits::kDocumentBytes);
}

}  // namespace slotstore::json::internal
