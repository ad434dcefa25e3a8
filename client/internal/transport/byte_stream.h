#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/client/internal/transport/endpoint.h"
#include "slotstore/core/platform/tcp_connection.h"
#include "slotstore/proto/wire/deadline.h"

struct ssl_st;

namespace slotstore::internal {

// A connection to a web port, with TLS if its address is wss://. Every error is UNAVAILABLE. One
// thread at a time uses it, except for Await, Interrupt and Abandon.
class ByteStream {
 public:
  ByteStream();

  // These two block. Without `tls`, wss:// trusts the system's authorities.
  absl::Status Connect(const Endpoint& endpoint, const std::optional<Tls>& tls,
                       const Deadline& deadline);
  // Waits as Await does, and fails once the time is up or the stream has been abandoned.
  absl::Status AwaitOrFail(bool to_send, const Deadline& deadline);

  // These two return how many bytes they have moved, and do not wait.
  absl::StatusOr<size_t> Send(std::string_view bytes);
  absl::StatusOr<size_t> Receive(std::span<char> room);
  // Whether Send has taken bytes that have yet to leave. Sending nothing tries them again.
  bool holds_output() const { return !encrypted_.empty(); }
  // Whether Receive may have more that Await would not announce.
  bool holds_input() const { return holds_input_; }

  void Await(bool to_send, std::chrono::milliseconds longest) { tcp_.Await(to_send, longest); }
  void Interrupt() { tcp_.Interrupt(); }
  // Makes whatever blocks fail soon.
  void Abandon();

 private:
  absl::Status StartTls(const std::string& host, const Tls& tls);
  absl::Status Handshake(const Deadline& deadline);
  // These two move bytes between OpenSSL's buffers and the connection.
  absl::Status SendEncrypted();
  absl::StatusOr<size_t> ReceiveEncrypted();
  absl::Status TlsFailure() const;

  TcpConnection tcp_;
  std::atomic<bool> abandoned_ = false;
  std::unique_ptr<ssl_st, void (*)(ssl_st*)> tls_;
  std::string encrypted_;
  bool holds_input_ = false;
};

}  // namespace slotstore::internal
