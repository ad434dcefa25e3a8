#pragma once

#include <cstddef>
#include <memory>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/json/token.h"

namespace slotstore::json::internal {

// JSON text that passed every check, with simdjson's scratch memory, which goes when this does.
// Reading needs no store, so threads that share one do it outside the lock.
class ParsedText {
 public:
  // Fails as Validate does. `max_depth` is limits::kDocumentDepth or a little more.
  static absl::StatusOr<ParsedText> Read(std::string_view text,
                                         size_t max_depth = limits::kDocumentDepth);
  ParsedText(ParsedText&&) noexcept;
  ~ParsedText();

  // A reference to a new value. Fails only when tokens run out, and then leaves nothing behind.
  absl::StatusOr<Token> Build(Storage& storage) const;

 private:
  struct Tape;

  ParsedText();

  std::unique_ptr<Tape> tape_;
};

}  // namespace slotstore::json::internal
