#include "slotstore/server/web/protocol/connect_call.h"

#include <array>

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>
#include <absl/strings/numbers.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/internal/status_details.pb.h"
#include "slotstore/proto/wire/errors.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kJsonType = "application/json";
constexpr std::string_view kProtobufType = "application/proto";
constexpr unsigned kNotFoundStatus = 404;
constexpr unsigned kUnsupportedTypeStatus = 415;

// By the number of the canonical code: Connect's name for it, and its HTTP status.
constexpr auto kConnectCodes = std::to_array<std::pair<const char*, unsigned>>({
    {"unknown", 500},
    {"canceled", 499},
    {"unknown", 500},
    {"invalid_argument", 400},
    {"deadline_exceeded", 504},
    {"not_found", 404},
    {"already_exists", 409},
    {"permission_denied", 403},
    {"resource_exhausted", 429},
    {"failed_precondition", 400},
    {"aborted", 409},
    {"out_of_range", 400},
    {"unimplemented", 501},
    {"internal", 500},
    {"unavailable", 503},
    {"data_loss", 500},
    {"unauthenticated", 401},
});

absl::Status AsUnimplemented(const absl::Status& status) {
  return {absl::StatusCode::kUnimplemented, status.message()};
}

std::optional<WebEncoding> EncodingOfContent(std::string_view content_type) {
  const std::string type = absl::AsciiStrToLower(
      absl::StripAsciiWhitespace(Piece(content_type.substr(0, content_type.find(';')))));
  if (type == kJsonType) return WebEncoding::kJson;
  return type == kProtobufType ? std::optional(WebEncoding::kProtobuf) : std::nullopt;
}

}  // namespace

HttpReply HttpReply::Of(const absl::Status& error) {
  const RpcErrorInfo info = ErrorInfoOf(ToMessage(error));
  const auto& [code, http_status] = kConnectCodes.at(static_cast<size_t>(error.code()));
  std::string value = absl::Base64Escape(info.SerializeAsString());
  value.resize(std::min(value.size(), value.find('=')));
  HttpReply reply{
      http_status, std::string(kJsonType),
      Concat(R"({"code":")", code, R"(","message":)",
             JsonString(Concat(info.reason(), ": ", ToMessage(error).message())),
             R"(,"details":[{"type":"google.rpc.ErrorInfo","value":")", value, R"(","debug":)",
             JsonOfMessage(*RpcErrorInfo::descriptor(), info.SerializeAsString()).value_or("{}"),
             "}]}")};
  if (int64_t wait_ms = 0;
      absl::SimpleAtoi(ErrorDetail(error, kRetryAfterDetail).value_or(""), &wait_ms))
    reply.retry_after_seconds = (wait_ms + 999) / 1000;
  return reply;
}

HttpReply HttpReply::Of(const absl::Status& error, unsigned http_status) {
  HttpReply reply = Of(error);
  reply.status = http_status;
  return reply;
}

std::variant<std::shared_ptr<ConnectCall>, HttpReply> ConnectCall::Admit(
    Service& service, const ConnectHeaders& headers) {
  const absl::StatusOr<WebMethod> method = WebMethod::Find(service, headers.method);
  if (!method.ok()) return HttpReply::Of(AsUnimplemented(method.status()), kNotFoundStatus);
  auto call = std::make_shared<ConnectCall>();
  call->service_ = &service;
  call->unary_ = std::get_if<Method::Unary>(&method->method->shape);
  if (call->unary_ == nullptr)
    return HttpReply::Of(
        AsUnimplemented(Error(Reason::kInvalidRequest, headers.method,
                              " is a stream; call it on the WebSocket at /v1/socket")));
  // A browser sends no such type to another site without asking first.
  const std::optional<WebEncoding> encoding = EncodingOfContent(headers.content_type);
  if (!encoding) {
    return HttpReply::Of(Error(Reason::kInvalidRequest, "the Content-Type is ", kJsonType, " or ",
                               kProtobufType, ", not ", Quote(headers.content_type)),
                         kUnsupportedTypeStatus);
  }
  call->encoding_ = *encoding;
  if (!headers.content_encoding.empty() && headers.content_encoding != "identity")
    return HttpReply::Of(AsUnimplemented(
        Error(Reason::kInvalidRequest, "the only supported Content-Encoding is identity")));
  if (!headers.protocol_version.empty() && headers.protocol_version != "1")
    return HttpReply::Of(Error(Reason::kInvalidRequest, "the Connect-Protocol-Version is 1"));
  if (!headers.timeout_ms.empty()) {
    constexpr size_t kMostDigits = 10;
    uint64_t timeout_ms = 0;
    if (headers.timeout_ms.size() > kMostDigits ||
        !absl::SimpleAtoi(headers.timeout_ms, &timeout_ms))
      return HttpReply::Of(Error(Reason::kInvalidRequest, "the Connect-Timeout-Ms has up to ",
                                 kMostDigits, " digits"));
    call->timeout_ = std::chrono::milliseconds(timeout_ms);
  }

  auto admitted = service.Admit(*method->method, headers.authorization, Port::kWeb, headers.origin);
  if (ReasonOf(admitted.status()) == Reason::kUnauthenticated)
    service.engine().metrics().Count(Metrics::WebRefusal::kToken);
  if (!admitted.ok()) return HttpReply::Of(admitted.status());
  call->admitted_ = *std::move(admitted);
  call->request_.reset(method->method->request->New());
  call->response_.reset(call->unary_->response->New());
  return call;
}

size_t ConnectCall::max_body_bytes() const {
  const PlayerAccount* account = admitted_->requests().caller().account();
  return std::min(MaxRequestBytes(encoding_),
                  account != nullptr ? account->limits().message_bytes : SIZE_MAX);
}

void ConnectCall::Serve(std::string_view body, std::function<void(HttpReply)> answer) {
  absl::Status status = admitted_->Meter(body.size());
  // So that `curl -X POST` needs no body for an empty request.
  if (status.ok() && !body.empty()) status = DecodeMessage(body, encoding_, *request_);
  if (!status.ok()) return answer(HttpReply::Of(status));
  unary_->serve(
      admitted_->requests(), *request_, *response_,
      [self = shared_from_this(), answer = std::move(answer)](absl::Status outcome) mutable {
        if (outcome.ok()) self->admitted_->CountReply(self->response_->GetCachedSize());
        // The thread that answers may be the log's, and JSON takes long to write.
        Executor& workers = self->service_->engine().runtime().workers();
        workers.Post([self = std::move(self), answer = std::move(answer),
                      outcome = std::move(outcome)] { answer(self->ReplyTo(outcome)); });
      });
}

HttpReply ConnectCall::ReplyTo(const absl::Status& status) const {
  if (!status.ok()) return HttpReply::Of(WithPrimaryUrl(*service_, status));
  std::string encoded = response_->SerializeAsString();
  if (encoding_ == WebEncoding::kProtobuf)
    return {.content_type = std::string(kProtobufType), .body = std::move(encoded)};
  absl::StatusOr<std::string> json = JsonOfMessage(*response_->GetDescriptor(), encoded);
  if (!json.ok()) return HttpReply::Of(json.status());
  return {.content_type = std::string(kJsonType), .body = *std::move(json)};
}

}  // namespace slotstore::internal
