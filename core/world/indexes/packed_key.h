#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <string_view>

#include "slotstore/core/platform/arithmetic.h"

namespace slotstore::internal {

// A byte string in two words. Up to 15 bytes lie in the words themselves, so that they compare as
// two integers. A longer key has its first 8 bytes there, and points at the whole.
//
// It owns nothing, and is copied as plain bytes.
class PackedKey {
 public:
  static constexpr size_t kInlineBytes = 15;
  using Buffer = std::array<char, kInlineBytes + 1>;

  PackedKey() = default;
  // For a long key, `*bytes` itself has to outlive this, and not only what it views.
  explicit PackedKey(const std::string_view* bytes) {
    Buffer buffer{};
    std::copy_n(bytes->begin(), std::min(bytes->size(), kInlineBytes), buffer.data());
    high_ = LoadWord(buffer.data());
    low_ = bytes->size() <= kInlineBytes
               ? LoadWord(buffer.data() + 8) | bytes->size()
               : uint64_t{reinterpret_cast<uintptr_t>(bytes)} << 8 | kLong;
  }

  // What the constructor was given, or null if the key is short.
  const std::string_view* long_bytes() const {
    // NOLINTNEXTLINE(performance-no-int-to-ptr): an address leaves the top byte of its word free.
    return is_long() ? reinterpret_cast<const std::string_view*>(static_cast<uintptr_t>(low_ >> 8))
                     : nullptr;
  }
  // A short key is unpacked into `buffer`.
  std::string_view Bytes(Buffer& buffer) const {
    if (is_long()) return *long_bytes();
    StoreWord(buffer.data(), high_);
    StoreWord(buffer.data() + 8, low_);
    return {buffer.data(), static_cast<size_t>(low_ & kLong)};
  }

  // Below, at or above 0.
  int Compare(const PackedKey& other) const {
    if (high_ != other.high_) return high_ < other.high_ ? -1 : 1;
    if (!is_long() && !other.is_long()) return low_ < other.low_ ? -1 : low_ > other.low_ ? 1 : 0;
    Buffer ours;
    Buffer theirs;
    return Bytes(ours).compare(other.Bytes(theirs));
  }
  // Two keys that differ in this are ordered by it.
  uint64_t first_word() const { return high_; }
  // For a short key: the bytes after those, with its length in place of the last.
  uint64_t second_word() const { return low_; }

  // Eight bytes, of which the first is the most significant.
  static uint64_t LoadWord(const char* bytes) {
    uint64_t word = 0;
    std::memcpy(&word, bytes, sizeof(word));
    return BigEndian(word);
  }
  static void StoreWord(char* bytes, uint64_t word) {
    word = BigEndian(word);
    std::memcpy(bytes, &word, sizeof(word));
  }

 private:
  static constexpr uint64_t kLong = 0xFF;  // in place of the length

  static uint64_t BigEndian(uint64_t word) {
    return std::endian::native == std::endian::big ? word : ByteSwap(word);
  }
  bool is_long() const { return (low_ & kLong) == kLong; }

  uint64_t high_ = 0;
  uint64_t low_ = 0;
};

}  // namespace slotstore::internal
