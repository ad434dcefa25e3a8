#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/core/world/fields/datum.h"
#include "slotstore/core/world/fields/scratch.h"

namespace slotstore::internal {

struct Lexeme {
  enum class Kind : uint8_t {
    kEnd,
    kName,
    kSymbol,
    kInteger,  // without a sign, so that its literal is a uint that may not fit an int
    kLiteral,
  };

  Kind kind = Kind::kEnd;
  uint32_t column = 0;
  std::string_view text;
  Datum literal;
};

// The tokens of UTF-8 `text`, the last of which is kEnd. The content of strings goes to `storage`.
absl::StatusOr<std::vector<Lexeme>> Tokenize(std::string_view text, Scratch& storage);

}  // namespace slotstore::internal
