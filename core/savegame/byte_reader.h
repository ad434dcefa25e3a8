#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "slotstore/core/savegame/savegame.h"

namespace slotstore::internal {

// A window on a ByteSource.
class ByteReader {
 public:
  explicit ByteReader(ByteSource source) : source_(std::move(source)) {}

  // All the unread bytes at hand: at least `size` of them, unless the source ends first. They last
  // until the next Peek.
  absl::StatusOr<std::string_view> Peek(size_t size);
  void Skip(size_t size) {
    start_ += size;
    offset_ += size;
  }
  uint64_t offset() const { return offset_; }

 private:
  ByteSource source_;
  std::string buffer_;
  size_t start_ = 0;
  uint64_t offset_ = 0;
  bool ended_ = false;
};

}  // namespace slotstore::internal
