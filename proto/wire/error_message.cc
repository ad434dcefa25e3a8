#include "slotstore/proto/wire/error_message.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

// The message travels twice in the trailers, percent-encoded, and gRPC allows those 8 KiB.
constexpr size_t kMaxMessageBytes = 1500;

std::string Bounded(std::string_view text) {
  if (text.size() <= kMaxMessageBytes && IsUtf8(text)) return std::string(text);
  return Concat(text.substr(0, ValidUtf8Prefix(text.substr(0, kMaxMessageBytes))), "...");
}

}  // namespace

v1::Error ToMessage(const absl::Status& status) {
  v1::Error error;
  error.set_code(static_cast<int>(status.code()));
  error.set_reason(std::string(ReasonName(ReasonOf(status))));
  error.set_message(Bounded(ErrorText(status)));
  for (auto& [key, value] : ErrorDetails(status)) (*error.mutable_details())[key] = value;
  return error;
}

absl::Status FromMessage(const v1::Error& error) {
  // Built from the wire's own words, so that a reason from a newer release keeps its name.
  absl::Status status(
      error.code() == 0 ? absl::StatusCode::kUnknown : static_cast<absl::StatusCode>(error.code()),
      Printable(Concat(error.reason(), ": ", error.message())));
  for (const auto& [key, value] : error.details()) status = WithDetail(status, key, value);
  return status;
}

}  // namespace slotstore::internal
