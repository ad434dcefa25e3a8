#include "slotstore/core/platform/byte_search.h"

#include <cstddef>
#include <cstring>
#include <vector>

namespace slotstore::internal {

bool ContainsBytes(std::string_view whole, std::string_view part) {
  if (part.empty()) return true;
  if (part.size() > whole.size()) return false;
#ifdef __linux__
  return memmem(whole.data(), whole.size(), part.data(), part.size()) != nullptr;
#else
  // Other systems have no memmem, or one that may take quadratic time. This is Knuth-Morris-Pratt:
  // border[i] is the length of the longest proper prefix of `part` that ends at its byte i.
  std::vector<size_t> border(part.size());
  const auto extend = [&](size_t matched, char next) {
    while (matched > 0 && part[matched] != next) matched = border[matched - 1];
    return part[matched] == next ? matched + 1 : 0;
  };
  for (size_t i = 1; i < part.size(); ++i) border[i] = extend(border[i - 1], part[i]);
  size_t matched = 0;
  for (const char next : whole) {
    matched = extend(matched, next);
    if (matched == part.size()) return true;
  }
  return false;
#endif
}

}  // namespace slotstore::internal
