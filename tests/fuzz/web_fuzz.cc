// Every input goes to each parser that the web port runs on a stranger's bytes, and to that of
// key files. Beast parses HTTP.
#include <cstdlib>

#include "quiet_protobuf.h"
#include "require.h"
#include "slotstore/proto/wire/websocket_frames.h"
#include "slotstore/server/access/player_keys.h"
#include "slotstore/server/web/protocol/site_policy.h"
#include "slotstore/server/web/protocol/socket_codec.h"
#include "slotstore/tests/support/player_token.h"
#include "slotstore/v1/objects.pb.h"

namespace slotstore::test {
namespace {

using internal::WebEncoding;

using slotstore::test::Require;

// What a socket accepts, it can also write, and reads back the same.
void TrySocket(std::string_view input, WebEncoding encoding) {
  const absl::StatusOr<v1::SocketRequest> envelope = internal::DecodeSocketRequest(input, encoding);
  v1::ExchangeRequest request;
  if (!envelope.ok() || !internal::DecodeMessage(envelope->message(), encoding, request).ok() ||
      encoding != WebEncoding::kJson)
    return;
  const absl::StatusOr<std::string> json =
      internal::JsonOfMessage(*v1::ExchangeRequest::descriptor(), request.SerializeAsString());
  v1::ExchangeRequest again;
  Require(json.ok() && internal::DecodeMessage(*json, encoding, again).ok());
  Require(again.SerializeAsString() == request.SerializeAsString());
}

// The messages in these bytes, and how they end, when they arrive so many at a time.
std::string MessagesIn(std::string_view input, size_t piece_bytes) {
  constexpr size_t kMostBytes = 300;
  internal::WebSocketReader reader(internal::WebSocketReader::From::kClient);
  std::string found;
  for (;;) {
    const auto next = reader.Next(kMostBytes);
    if (!next.ok()) return found + "refused";
    if (const std::optional<internal::WebSocketReader::Message>& message = *next) {
      Require(message->payload.size() <= kMostBytes);
      internal::AppendWebSocketFrame(found, message->opcode, message->payload);
      continue;
    }
    if (input.empty()) return found;
    reader.Trim();
    const std::span<char> room = reader.Room();
    const size_t copied = input.copy(room.data(), std::min(room.size(), piece_bytes));
    reader.Filled(copied);
    input.remove_prefix(copied);
  }
}

// No input is a token by itself, and as signed claims it names a player or is refused.
void TryTokens(const std::string& input) {
  const std::string secret = "a secret that the fuzzer cannot guess";
  internal::PlayerKeys keys("", "game");
  keys.Load({internal::SigningKey::FromSecret(secret)});
  Require(!keys.Verify(input, 1000).ok());
  const auto token = keys.Verify(SignedToken(secret, input), 1000);
  Require(!token.ok() || (!token->player.empty() && token->expires_unix_ms > 1000));

  for (const internal::SigningKey& key :
       internal::SigningKey::FromJwks(input).value_or(std::vector<internal::SigningKey>()))
    Require(key.algorithm() != "HS256" && !key.Verifies("text", input));
}

void TrySites(std::string_view input) {
  if (const absl::StatusOr<internal::Url> url = internal::Url::Parse(input); url.ok())
    Require(internal::Url::Parse(url->ToString()).value().ToString() == url->ToString());
  const internal::SitePolicy policy({.listening = {"127.0.0.1", 7413}, .given_host = "127.0.0.1"});
  const bool names_the_port = input.find("7413") != std::string_view::npos;
  policy.CheckHost(input).IgnoreError();
  Require(!policy.CheckOrigin(input, "127.0.0.1:7413").ok() || names_the_port);
}

}  // namespace
}  // namespace slotstore::test

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  using slotstore::internal::WebEncoding;
  slotstore::test::QuietProtobuf();
  const std::string input(reinterpret_cast<const char*>(data), size);
  slotstore::test::TrySocket(input, WebEncoding::kProtobuf);
  slotstore::test::TrySocket(input, WebEncoding::kJson);
  slotstore::test::Require(slotstore::test::MessagesIn(input, 1) ==
                           slotstore::test::MessagesIn(input, SIZE_MAX));
  slotstore::test::TryTokens(input);
  slotstore::test::TrySites(input);
  return 0;
}
