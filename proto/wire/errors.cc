#include "slotstore/proto/wire/errors.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/internal/status_details.pb.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kErrorInfoType = "type.googleapis.com/google.rpc.ErrorInfo";
constexpr std::string_view kDomain = "slotstore";
// The message travels twice in the trailers, percent-encoded, and gRPC allows those 8 KiB.
constexpr size_t kMaxMessageBytes = 1500;

std::string Bounded(std::string_view text) {
  if (text.size() <= kMaxMessageBytes && IsUtf8(text)) return std::string(text);
  return Concat(text.substr(0, ValidUtf8Prefix(text.substr(0, kMaxMessageBytes))), "...");
}

Reason NearestReason(grpc::StatusCode code) {
  switch (code) {
    case grpc::StatusCode::UNAVAILABLE:
    case grpc::StatusCode::CANCELLED:
      return Reason::kUnavailable;
    case grpc::StatusCode::DEADLINE_EXCEEDED:
      return Reason::kDeadlineExceeded;
    case grpc::StatusCode::RESOURCE_EXHAUSTED:
      return Reason::kLimitExceeded;
    case grpc::StatusCode::UNIMPLEMENTED:
      return Reason::kUnsupportedVersion;
    default:
      return Reason::kUnknown;
  }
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

RpcErrorInfo ErrorInfoOf(const v1::Error& error) {
  RpcErrorInfo info;
  info.set_reason(error.reason());
  info.set_domain(std::string(kDomain));
  *info.mutable_metadata() = error.details();
  return info;
}

grpc::Status ToGrpc(const absl::Status& status) {
  if (status.ok()) return grpc::Status::OK;
  const v1::Error error = ToMessage(status);
  RpcStatus details;
  details.set_code(error.code());
  details.set_message(Concat(error.reason(), ": ", error.message()));
  RpcStatus::Detail& detail = *details.add_details();
  detail.set_type_url(std::string(kErrorInfoType));
  detail.set_value(ErrorInfoOf(error).SerializeAsString());
  return {static_cast<grpc::StatusCode>(error.code()), details.message(),
          details.SerializeAsString()};
}

absl::Status FromGrpc(const grpc::Status& status) {
  if (status.ok()) return absl::OkStatus();
  RpcStatus details;
  RpcErrorInfo info;
  if (!details.ParseFromString(status.error_details()) || details.details().empty() ||
      !info.ParseFromString(details.details(0).value()) || info.domain() != kDomain) {
    return Error(NearestReason(status.error_code()), Printable(status.error_message()));
  }
  v1::Error error;
  error.set_code(status.error_code());
  error.set_reason(info.reason());
  error.set_message(
      details.message().substr(std::min(info.reason().size() + 2, details.message().size())));
  *error.mutable_details() = info.metadata();
  return FromMessage(error);
}

}  // namespace slotstore::internal
