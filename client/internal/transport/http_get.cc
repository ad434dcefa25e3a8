#include "slotstore/client/internal/transport/http_get.h"

#include <array>
#include <string>

#include <absl/random/random.h>
#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>
#include <absl/strings/match.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_split.h>

#include "slotstore/client/internal/transport/byte_stream.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/proto/wire/websocket_frames.h"

namespace slotstore::internal {
namespace {

constexpr size_t kLongestHttpReply = size_t{16} * 1024;
constexpr size_t kQuotedBodyBytes = 400;
constexpr std::string_view kEndOfHead = "\r\n\r\n";

struct HttpAnswer {
  // Empty if there is none.
  std::string Header(std::string_view name) const {
    for (const absl::string_view line : absl::StrSplit(head, "\r\n")) {
      if (absl::StartsWithIgnoreCase(line, Concat(name, ":")))
        return std::string(absl::StripAsciiWhitespace(line.substr(name.size() + 1)));
    }
    return "";
  }

  int status = 0;
  std::string head;
  std::string body;
};

absl::Status NotAWebPort() {
  return Error(Reason::kUnavailable,
               "the answer is not HTTP; is this the port of --web-listen, and do both ends agree "
               "on TLS?");
}

// Nothing if more of it has to come.
absl::StatusOr<std::optional<HttpAnswer>> ParseHttpAnswer(std::string_view text) {
  constexpr std::string_view kVersion = "HTTP/1.";
  constexpr size_t kStatusAt = 9;
  if (!kVersion.starts_with(text.substr(0, kVersion.size()))) return NotAWebPort();
  const bool full = text.size() >= kLongestHttpReply;
  const size_t head_bytes = text.find(kEndOfHead);
  if (head_bytes == std::string_view::npos && !full) return std::nullopt;
  HttpAnswer answer;
  if (head_bytes == std::string_view::npos || head_bytes < kStatusAt ||
      !absl::SimpleAtoi(Piece(text.substr(kStatusAt, 3)), &answer.status)) {
    return NotAWebPort();
  }
  answer.head = text.substr(0, head_bytes);
  answer.body = text.substr(head_bytes + kEndOfHead.size());
  size_t body_bytes = 0;
  const bool has_length = absl::SimpleAtoi(answer.Header("Content-Length"), &body_bytes);
  if (has_length && answer.body.size() < body_bytes && !full) return std::nullopt;
  return answer;
}

absl::StatusOr<HttpAnswer> HttpGet(ByteStream& stream, const Endpoint& endpoint,
                                   std::string_view path, std::string_view headers,
                                   const Deadline& deadline) {
  std::string unsent =
      Concat("GET ", path, " HTTP/1.1\r\nHost: ", endpoint.Authority(), "\r\n", headers, "\r\n");
  for (std::string text;;) {
    // A server that turns the connection away answers without reading, so sending may fail.
    if (!unsent.empty() || stream.holds_output())
      unsent.erase(0, stream.Send(unsent).value_or(unsent.size()));
    SLOTSTORE_RETURN_IF_ERROR(
        stream.AwaitOrFail(!unsent.empty() || stream.holds_output(), deadline));
    std::array<char, 1024> room{};
    const absl::StatusOr<size_t> received = stream.Receive(room);
    if (!received.ok()) return text.empty() ? NotAWebPort() : received.status();
    text.append(room.data(), *received);
    SLOTSTORE_ASSIGN_OR_RETURN(std::optional<HttpAnswer> answer, ParseHttpAnswer(text));
    if (answer) return *std::move(answer);
  }
}

absl::Status UnexpectedAnswer(const HttpAnswer& answer) {
  constexpr int kForbidden = 403;
  return Error(answer.status == kForbidden ? Reason::kPermissionDenied : Reason::kUnavailable,
               "the web port answers with status ", answer.status, ": ",
               Printable(std::string_view(answer.body).substr(0, kQuotedBodyBytes)));
}

}  // namespace

absl::Status UpgradeToSocket(ByteStream& stream, const Endpoint& endpoint,
                             const Deadline& deadline) {
  constexpr int kSwitchingProtocols = 101;
  absl::BitGen random;
  const std::array<uint64_t, 2> nonce = {random(), random()};
  const std::string key =
      absl::Base64Escape({reinterpret_cast<const char*>(nonce.data()), sizeof(nonce)});
  const std::string headers =
      Concat("Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\n",
             "Sec-WebSocket-Key: ", key, "\r\n");
  SLOTSTORE_ASSIGN_OR_RETURN(const HttpAnswer answer,
                             HttpGet(stream, endpoint, "/v1/socket", headers, deadline));
  if (answer.status != kSwitchingProtocols) return UnexpectedAnswer(answer);
  // A server sends no frame before the sign-in, unless it is closing the socket.
  if (answer.Header("Sec-WebSocket-Accept") != WebSocketAccept(key) || !answer.body.empty())
    return Error(Reason::kUnavailable, "the server did not accept the WebSocket");
  return absl::OkStatus();
}

absl::StatusOr<bool> IsWebPortServing(const Endpoint& endpoint, const std::optional<Tls>& tls,
                                      const Deadline& deadline) {
  constexpr int kServing = 200;
  constexpr int kNotServing = 503;
  ByteStream stream;
  SLOTSTORE_RETURN_IF_ERROR(stream.Connect(endpoint, tls, deadline));
  SLOTSTORE_ASSIGN_OR_RETURN(const HttpAnswer answer,
                             HttpGet(stream, endpoint, "/health", "", deadline));
  if (answer.status != kServing && answer.status != kNotServing) return UnexpectedAnswer(answer);
  return answer.status == kServing;
}

}  // namespace slotstore::internal
