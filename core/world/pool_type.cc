#include "slotstore/core/world/pool_type.h"

#include <charconv>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kFixedPrefix = "fixed:";

}  // namespace

absl::StatusOr<PoolType> PoolType::Parse(std::string_view text) {
  if (text == "bytes") return PoolType{Kind::kBytes};
  if (!text.starts_with(kFixedPrefix)) {
    return Error(Reason::kInvalidRequest, Quote(text), " is not a pool type; use fixed:N or bytes");
  }
  uint32_t bytes = 0;
  const char* end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data() + kFixedPrefix.size(), end, bytes);
  if (error != std::errc() || stop != end || bytes == 0 || bytes > limits::kValueBytes) {
    return Error(Reason::kInvalidRequest, "in the pool type ", Quote(text),
                 ", N must be a record size from 1 to ", limits::kValueBytes, " bytes");
  }
  return PoolType{Kind::kFixed, bytes};
}

std::string PoolType::ToString() const {
  return kind == Kind::kFixed ? Concat(kFixedPrefix, record_bytes) : "bytes";
}

}  // namespace slotstore::internal
