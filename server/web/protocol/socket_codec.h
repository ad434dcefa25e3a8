// The envelopes of socket.proto, in both encodings.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/server/web/protocol/message_codec.h"
#include "slotstore/v1/socket.pb.h"

namespace slotstore::internal {

// For JSON, the result's `message` is the text of the call's own JSON. INVALID_REQUEST if it is no
// SocketRequest.
absl::StatusOr<v1::SocketRequest> DecodeSocketRequest(std::string_view bytes, WebEncoding encoding);

// For a response without a `message`.
std::string EncodeSocketResponse(const v1::SocketResponse& response, WebEncoding encoding);
// For one with nothing else. `message` is in the socket's encoding.
std::string EncodeSocketMessage(uint32_t id, std::string_view message, bool end,
                                WebEncoding encoding);
// The same in protobuf, for a message that has not changed since its ByteSizeLong. It replaces
// `out`.
void EncodeSocketMessage(uint32_t id, const google::protobuf::Message& measured, std::string& out);

// Cuts an encoded response into the WebSocket messages that carry it.
class SocketFrames {
 public:
  SocketFrames(std::string response, WebEncoding encoding)
      : rest_(std::move(response)), encoding_(encoding) {}

  bool done() const { return rest_.empty(); }
  size_t bytes() const { return rest_.size(); }
  WebEncoding encoding() const { return encoding_; }
  // At most limits::kSocketMessageBytes.
  std::string Next();

 private:
  std::string rest_;
  size_t offset_ = 0;
  WebEncoding encoding_;
};

}  // namespace slotstore::internal
