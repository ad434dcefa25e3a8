#pragma once

#include <cstddef>
#include <memory>
#include <string_view>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/json/internal/text/streaming_parser.h"
#include "slotstore/core/json/token.h"

namespace slotstore::json::internal {

// JSON text that passed every check. simdjson reads it where that is affordable, and its scratch
// memory goes when this does, unless the text is short. Reading needs no store, so threads that
// share one do it outside the lock.
class ParsedText {
 public:
  // Fails as Validate does. `text` outlives the result. `room_bytes` is that of the storage which
  // it is meant for, and `max_depth` is limits::kDocumentDepth or a little more.
  static absl::StatusOr<ParsedText> Read(std::string_view text, size_t room_bytes,
                                         size_t max_depth = limits::kDocumentDepth);
  ParsedText(ParsedText&&) noexcept;
  ~ParsedText();

  // A reference to a new value. Fails only when tokens or the storage's room run out, and then
  // leaves nothing behind.
  absl::StatusOr<Token> Build(Storage& storage) const;

 private:
  struct Tape;
  struct SpareTape;

  ParsedText();

  std::unique_ptr<Tape> tape_;
  MeasuredText measured_;  // if there is no tape
};

}  // namespace slotstore::json::internal
