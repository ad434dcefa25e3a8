// A unary call over HTTP, by the rules of the Connect protocol.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <variant>

#include "slotstore/server/web/protocol/message_codec.h"

namespace slotstore::internal {

struct HttpReply {
  // The error as Connect spells it, with a google.rpc.ErrorInfo among its details.
  static HttpReply Of(const absl::Status& error);
  // The same with another HTTP status, for a request that was no call at all.
  static HttpReply Of(const absl::Status& error, unsigned http_status);

  unsigned status = 200;
  std::string content_type;
  std::string body;
  std::optional<int64_t> retry_after_seconds;
};

// What a call's headers say. Those that are missing are empty.
struct ConnectHeaders {
  std::string method;  // such as "Commit"
  std::string authorization;
  std::string content_type;
  std::string content_encoding;
  std::string protocol_version;
  std::string timeout_ms;
  CallOrigin origin;
};

class ConnectCall : public std::enable_shared_from_this<ConnectCall> {
 public:
  // Before the body is read: the call, or the reply that refuses it. It may take a moment.
  static std::variant<std::shared_ptr<ConnectCall>, HttpReply> Admit(Service& service,
                                                                     const ConnectHeaders& headers);

  size_t max_body_bytes() const;
  const std::optional<std::chrono::milliseconds>& timeout() const { return timeout_; }

  // It may take long. `answer` is called once, on any thread.
  void Serve(std::string_view body, std::function<void(HttpReply)> answer);
  // From any thread, once nobody waits for the answer.
  void Cancel() { admitted_->End(); }

 private:
  HttpReply ReplyTo(const absl::Status& status) const;

  Service* service_ = nullptr;
  const Method::Unary* unary_ = nullptr;
  WebEncoding encoding_ = WebEncoding::kJson;
  std::optional<std::chrono::milliseconds> timeout_;
  std::unique_ptr<AdmittedCall> admitted_;
  std::unique_ptr<google::protobuf::Message> request_;
  std::unique_ptr<google::protobuf::Message> response_;
};

}  // namespace slotstore::internal
