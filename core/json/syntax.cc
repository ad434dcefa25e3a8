#include "slotstore/core/json/syntax.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/json/internal/parser.h"
#include "slotstore/core/json/internal/scanner.h"

namespace slotstore::json {

absl::Status Validate(std::string_view text) { return internal::ParsedText::Read(text).status(); }

absl::StatusOr<std::vector<ElementText>> SplitArray(std::string_view text) {
  std::vector<ElementText> elements;
  SLOTSTORE_RETURN_IF_ERROR(internal::ScanArray(text, limits::kDocumentDepth, elements));
  return elements;
}

}  // namespace slotstore::json
