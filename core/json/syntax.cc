#include "slotstore/core/json/syntax.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/json/internal/text/streaming_parser.h"
#include "slotstore/core/json/reader.h"

namespace slotstore::json {

absl::Status Validate(std::string_view text) {
  return internal::Measure(text, limits::kDocumentDepth).status();
}

absl::StatusOr<std::vector<ElementText>> SplitArray(std::string_view text) {
  Reader reader(text, limits::kDocumentDepth + 1);
  if (reader.Next() != Reader::Event::kBeginArray) return reader.Reject("an array");
  std::vector<ElementText> elements;
  for (Reader::Event event; (event = reader.Next()) != Reader::Event::kEnd;) {
    if (event == Reader::Event::kEndArray) continue;
    const char* const start = reader.spelling().data();
    const size_t line = reader.line();
    reader.SkipRestOf(event);
    elements.push_back({{start, reader.spelling().data() + reader.spelling().size()}, line});
  }
  SLOTSTORE_RETURN_IF_ERROR(reader.status());
  return elements;
}

}  // namespace slotstore::json
