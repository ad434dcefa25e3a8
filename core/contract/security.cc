#include "slotstore/core/contract/security.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {

absl::Status CheckTokenText(std::string_view token) {
  const auto visible = [](char each) { return each > ' ' && each <= '~'; };
  if (token.size() <= limits::kNameBytes && std::all_of(token.begin(), token.end(), visible))
    return absl::OkStatus();
  return Error(Reason::kInvalidRequest, "a token is up to ", limits::kNameBytes,
               " ASCII characters, without spaces or line ends");
}

}  // namespace slotstore::internal
