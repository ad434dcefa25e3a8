// The frames of a WebSocket (RFC 6455), without extensions, for both of its ends.
//
// This works on plain buffers, so that one system call can carry many messages in either direction.
// Beast makes one for each message, and would bring Boost into every client.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

namespace slotstore::internal {

enum class Opcode : uint8_t {
  kContinuation = 0,
  kText = 1,
  kBinary = 2,
  kClose = 8,
  kPing = 9,
  kPong = 10
};

// The value of Sec-WebSocket-Accept that answers this Sec-WebSocket-Key.
std::string WebSocketAccept(std::string_view key);

// Appends a whole message. A client gives a random `mask`, and a server none.
void AppendWebSocketFrame(std::string& out, Opcode opcode, std::string_view payload,
                          std::optional<uint32_t> mask = std::nullopt);

// Finds the messages in the bytes that arrive. It grows only as they do, whatever length a frame
// claims.
class WebSocketReader {
 public:
  enum class From { kClient, kServer };
  struct Message {
    Opcode opcode;             // never kContinuation
    std::string_view payload;  // valid until the reader is used again
  };

  explicit WebSocketReader(From from) : masked_(from == From::kClient) {}

  // Where to put more bytes, and how many were put there.
  std::span<char> Room();
  void Filled(size_t bytes) { end_ += bytes; }

  // Nothing if the next message is not whole yet. LIMIT_EXCEEDED as soon as it is known to be
  // longer than `max_bytes`, and INVALID_REQUEST if it breaks the protocol. No call may follow an
  // error.
  absl::StatusOr<std::optional<Message>> Next(size_t max_bytes);

  // Gives back the memory that a large message took, if no other is on its way.
  void Trim();

 private:
  struct Frame {
    Opcode opcode;
    bool last;
    std::string_view payload;
  };

  absl::StatusOr<std::optional<Frame>> NextFrame(size_t max_bytes);

  const bool masked_;
  std::unique_ptr<char[]> buffer_;  // NOLINT(modernize-avoid-c-arrays): a vector would be zeroed
  size_t capacity_ = 0;
  size_t begin_ = 0;  // of the bytes that are not yet taken
  size_t end_ = 0;
  // Of a message that comes in several frames.
  std::optional<Opcode> joining_;
  std::string joined_;
};

}  // namespace slotstore::internal
