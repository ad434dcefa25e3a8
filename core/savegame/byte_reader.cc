#include "slotstore/core/savegame/byte_reader.h"

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {

absl::StatusOr<std::string_view> ByteReader::Peek(size_t size) {
  while (buffer_.size() - start_ < size && !ended_) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string more, source_());
    ended_ = more.empty();
    buffer_.erase(0, std::exchange(start_, 0));
    buffer_ += more;
  }
  return std::string_view(buffer_).substr(start_);
}

}  // namespace slotstore::internal
