#include "slotstore/core/pool/handle.h"

#include <array>
#include <charconv>
#include <ostream>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore {

using internal::Error;
using internal::Quote;

std::string ToString(AnyHandle handle) {
  return absl::StrCat(handle.pool(), ":", handle.generation(), ":", handle.index());
}

absl::StatusOr<AnyHandle> ParseHandle(std::string_view text) {
  std::array<uint64_t, 3> parts{};
  const char* next = text.data();
  const char* const end = next + text.size();
  for (size_t i = 0; i < parts.size(); ++i) {
    const auto [stop, error] = std::from_chars(next, end, parts[i]);
    if (error == std::errc::result_out_of_range) parts[i] = UINT64_MAX;
    const bool last = i + 1 == parts.size();
    if (stop == next || (last ? stop != end : stop == end || *stop != ':')) {
      return Error(Reason::kInvalidHandle, Quote(text),
                   " is not of the form pool:generation:index, such as 1:1:42");
    }
    if (!last) next = stop + 1;
  }
  const auto [pool, generation, index] = parts;
  if (pool > UINT8_MAX || generation == 0 || generation > kMaxGeneration || index > kMaxIndex) {
    return Error(Reason::kInvalidHandle, Quote(text), " is null or out of range: pool 0 to 255, ",
                 "generation 1 to ", kMaxGeneration, ", index 0 to ", kMaxIndex);
  }
  return AnyHandle(static_cast<uint8_t>(pool), static_cast<uint32_t>(generation),
                   static_cast<uint32_t>(index));
}

std::ostream& operator<<(std::ostream& out, AnyHandle handle) { return out << ToString(handle); }

}  // namespace slotstore
