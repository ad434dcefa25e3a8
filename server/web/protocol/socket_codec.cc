#include "slotstore/server/web/protocol/socket_codec.h"

#include <optional>
#include <utility>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/json/reader.h"
#include "slotstore/core/world/schema/messages/message_wire.h"

namespace slotstore::internal {
namespace {

// With base64 and its envelope, it still fits one message.
constexpr size_t kSocketFragmentBytes = 48'000;
static_assert(kSocketFragmentBytes / 3 * 4 + 100 < limits::kSocketMessageBytes);

// Takes the text of the member "message" out of a JSON object, and leaves null in its place.
absl::StatusOr<std::optional<std::string>> TakeMessageMember(std::string& envelope) {
  using Event = json::Reader::Event;
  json::Reader reader(envelope, limits::kMessageDepth);
  std::optional<std::string_view> message;
  const bool is_object = reader.Next() == Event::kBeginObject;
  while (is_object && reader.Next() == Event::kKey) {
    const bool wanted = reader.String() == "message";
    const Event first = reader.Next();
    const char* const start = reader.spelling().data();
    reader.SkipRestOf(first);
    if (!wanted || !reader.status().ok()) continue;
    if (first != Event::kBeginObject || message)
      return Error(Reason::kInvalidRequest, "\"message\" is one JSON object");
    message.emplace(start, reader.spelling().data() + reader.spelling().size());
  }
  // Decoding what is left finds any fault.
  if (!message) return std::nullopt;
  std::string text(*message);
  envelope.replace(message->data() - envelope.data(), message->size(), "null");
  return text;
}

void AppendUpToMessage(std::string& out, uint32_t id, size_t message_bytes) {
  constexpr uint32_t kLengthDelimited = 2;
  out += static_cast<char>(v1::SocketResponse::kIdFieldNumber << 3);
  AppendVarint(id, out);
  out += static_cast<char>(v1::SocketResponse::kMessageFieldNumber << 3 | kLengthDelimited);
  AppendVarint(message_bytes, out);
}

}  // namespace

absl::StatusOr<v1::SocketRequest> DecodeSocketRequest(std::string_view bytes,
                                                      WebEncoding encoding) {
  v1::SocketRequest request;
  if (encoding == WebEncoding::kProtobuf) {
    if (request.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return request;
    return Error(Reason::kInvalidRequest,
                 "a binary message is not a SocketRequest; send JSON as text");
  }
  std::string envelope(bytes);
  SLOTSTORE_ASSIGN_OR_RETURN(std::optional<std::string> message, TakeMessageMember(envelope));
  SLOTSTORE_RETURN_IF_ERROR(DecodeMessage(envelope, encoding, request));
  if (message) request.set_message(*std::move(message));
  return request;
}

std::string EncodeSocketResponse(const v1::SocketResponse& response, WebEncoding encoding) {
  std::string encoded = response.SerializeAsString();
  if (encoding == WebEncoding::kProtobuf) return encoded;
  return JsonOfMessage(*v1::SocketResponse::descriptor(), encoded)
      .value_or(Concat(R"({"id":)", response.id(), R"(,"end":true,"error":{"reason":"UNKNOWN"}})"));
}

std::string EncodeSocketMessage(uint32_t id, std::string_view message, bool end,
                                WebEncoding encoding) {
  if (encoding == WebEncoding::kJson)
    return Concat(R"({"id":)", id, R"(,"message":)", message, end ? R"(,"end":true})" : "}");
  constexpr size_t kEnvelopeBytes = 20;
  std::string encoded;
  encoded.reserve(message.size() + kEnvelopeBytes);
  AppendUpToMessage(encoded, id, message.size());
  encoded += message;
  if (!end) return encoded;
  AppendVarint(v1::SocketResponse::kEndFieldNumber << 3, encoded);
  AppendVarint(1, encoded);
  return encoded;
}

void EncodeSocketMessage(uint32_t id, const google::protobuf::Message& measured, std::string& out) {
  const auto message_bytes = static_cast<size_t>(measured.GetCachedSize());
  out.clear();
  AppendUpToMessage(out, id, message_bytes);
  const size_t start = out.size();
  out.resize(start + message_bytes);
  measured.SerializeWithCachedSizesToArray(reinterpret_cast<uint8_t*>(out.data() + start));
}

std::string SocketFrames::Next() {
  if (rest_.size() <= limits::kSocketMessageBytes) return std::exchange(rest_, {});
  v1::SocketResponse piece;
  piece.mutable_fragment()->mutable_data()->assign(rest_, offset_, kSocketFragmentBytes);
  offset_ += piece.fragment().data().size();
  piece.mutable_fragment()->set_last(offset_ == rest_.size());
  if (piece.fragment().last()) std::string().swap(rest_);
  return EncodeSocketResponse(piece, encoding_);
}

}  // namespace slotstore::internal
