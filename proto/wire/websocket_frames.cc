#include "slotstore/proto/wire/websocket_frames.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <utility>

#include <absl/strings/escaping.h>
#include <openssl/sha.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

// In a frame's first byte.
constexpr uint8_t kLastFrame = 0x80;
constexpr uint8_t kExtensionBits = 0x70;
constexpr uint8_t kOpcodeBits = 0x0f;
// In its second.
constexpr uint8_t kMasked = 0x80;
constexpr uint8_t kLongestShortLength = 125;
constexpr uint8_t kTwoByteLength = 126;
constexpr uint8_t kEightByteLength = 127;

constexpr size_t kMaskBytes = 4;
constexpr size_t kLeastBufferBytes = 4096;

void ApplyMask(const char* mask, std::span<char> bytes) {
  std::array<char, 2 * kMaskBytes> twice{};
  std::memcpy(twice.data(), mask, kMaskBytes);
  std::memcpy(twice.data() + kMaskBytes, mask, kMaskBytes);
  uint64_t wide = 0;
  std::memcpy(&wide, twice.data(), sizeof(wide));
  size_t at = 0;
  for (uint64_t word = 0; at + sizeof(word) <= bytes.size(); at += sizeof(word)) {
    std::memcpy(&word, &bytes[at], sizeof(word));
    word ^= wide;
    std::memcpy(&bytes[at], &word, sizeof(word));
  }
  for (; at < bytes.size(); ++at) bytes[at] = static_cast<char>(bytes[at] ^ twice[at % kMaskBytes]);
}

bool IsControl(Opcode opcode) { return opcode >= Opcode::kClose; }

absl::Status BrokenFrame(std::string_view how) {
  return Error(Reason::kInvalidRequest, "a WebSocket frame ", how);
}

}  // namespace

std::string WebSocketAccept(std::string_view key) {
  const std::string text = Concat(key, "258EAFA5-E914-47DA-95CA-C5AB0DC85B11");
  std::array<unsigned char, SHA_DIGEST_LENGTH> digest{};
  SHA1(reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest.data());
  return absl::Base64Escape({reinterpret_cast<const char*>(digest.data()), digest.size()});
}

void AppendWebSocketFrame(std::string& out, Opcode opcode, std::string_view payload,
                          std::optional<uint32_t> mask) {
  const uint64_t length = payload.size();
  const int length_bytes = length <= kLongestShortLength ? 0 : length <= UINT16_MAX ? 2 : 8;
  const uint64_t short_length = length_bytes == 0   ? length
                                : length_bytes == 2 ? kTwoByteLength
                                                    : kEightByteLength;
  out += static_cast<char>(kLastFrame | static_cast<uint8_t>(opcode));
  out += static_cast<char>((mask ? kMasked : 0) | short_length);
  for (int byte = length_bytes - 1; byte >= 0; --byte) out += static_cast<char>(length >> 8 * byte);
  if (mask) out.append(reinterpret_cast<const char*>(&*mask), kMaskBytes);
  const size_t start = out.size();
  out += payload;
  if (mask) ApplyMask(&out[start - kMaskBytes], std::span(out).subspan(start));
}

std::span<char> WebSocketReader::Room() {
  const size_t held = end_ - begin_;
  // A read that filled the buffer was probably cut short by it.
  if (end_ == capacity_ && (held > capacity_ / 2 || capacity_ < 16 * kLeastBufferBytes)) {
    capacity_ = std::max(2 * capacity_, kLeastBufferBytes);
    // NOLINTNEXTLINE(modernize-avoid-c-arrays)
    std::unique_ptr<char[]> larger(new char[capacity_]);
    std::copy_n(buffer_.get() + begin_, held, larger.get());
    buffer_ = std::move(larger);
  } else if (begin_ > 0) {
    std::memmove(buffer_.get(), buffer_.get() + begin_, held);
  }
  begin_ = 0;
  end_ = held;
  return {buffer_.get() + end_, capacity_ - end_};
}

void WebSocketReader::Trim() {
  if (!joining_) std::string().swap(joined_);
  if (begin_ != end_ || capacity_ <= kLeastBufferBytes) return;
  buffer_.reset();
  capacity_ = begin_ = end_ = 0;
}

absl::StatusOr<std::optional<WebSocketReader::Frame>> WebSocketReader::NextFrame(size_t max_bytes) {
  const std::span<char> held(buffer_.get() + begin_, end_ - begin_);
  if (held.size() < 2) return std::nullopt;
  const auto first = static_cast<uint8_t>(held[0]);
  const auto second = static_cast<uint8_t>(held[1]);
  const auto opcode = static_cast<Opcode>(first & kOpcodeBits);
  const bool last = (first & kLastFrame) != 0;
  uint64_t length = second & ~kMasked;
  if ((first & kExtensionBits) != 0) return BrokenFrame("uses an extension");
  if (opcode > (IsControl(opcode) ? Opcode::kPong : Opcode::kBinary))
    return BrokenFrame("is of an unknown kind");
  if (((second & kMasked) != 0) != masked_)
    return BrokenFrame(masked_ ? "of a client is not masked" : "of a server is masked");
  if (IsControl(opcode) && (!last || length > kLongestShortLength))
    return BrokenFrame("for control is too long, or is not whole");
  if (!IsControl(opcode) && (opcode == Opcode::kContinuation) != joining_.has_value())
    return BrokenFrame(joining_ ? "interrupts a message" : "continues no message");

  const size_t length_bytes = length == kTwoByteLength ? 2 : length == kEightByteLength ? 8 : 0;
  const size_t header_bytes = 2 + length_bytes + (masked_ ? kMaskBytes : 0);
  if (held.size() < header_bytes) return std::nullopt;
  if (length_bytes > 0) length = 0;
  for (const char byte : held.subspan(2, length_bytes))
    length = length << 8 | static_cast<uint8_t>(byte);
  const size_t earlier = joining_ ? joined_.size() : 0;
  if (!IsControl(opcode) && (length > max_bytes || length + earlier > max_bytes)) {
    return Error(Reason::kLimitExceeded, "a message is larger than the limit of ", max_bytes,
                 " bytes");
  }
  if (held.size() - header_bytes < length) return std::nullopt;

  const std::span<char> payload = held.subspan(header_bytes, length);
  if (masked_) ApplyMask(&held[header_bytes - kMaskBytes], payload);
  begin_ += header_bytes + length;
  return Frame{opcode, last, {payload.data(), payload.size()}};
}

absl::StatusOr<std::optional<WebSocketReader::Message>> WebSocketReader::Next(size_t max_bytes) {
  for (;;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::optional<Frame> frame, NextFrame(max_bytes));
    if (!frame) return std::nullopt;
    Message message{frame->opcode, frame->payload};
    if (!frame->last || frame->opcode == Opcode::kContinuation) {
      if (!joining_) joined_.clear();
      joined_ += frame->payload;
      message = {joining_.value_or(frame->opcode), joined_};
      joining_ = frame->last ? std::nullopt : std::optional(message.opcode);
      if (!frame->last) continue;
    }
    if (message.opcode == Opcode::kText && !IsUtf8(message.payload))
      return BrokenFrame("of text is not UTF-8");
    return message;
  }
}

}  // namespace slotstore::internal
