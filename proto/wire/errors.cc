#include "slotstore/proto/wire/errors.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/internal/status_details.pb.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kErrorInfoType = "type.googleapis.com/google.rpc.ErrorInfo";
constexpr std::string_view kDomain = "slotstore";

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
