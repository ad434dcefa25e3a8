#include "slotstore/client/cli/input.h"

#include <algorithm>

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>

#include "slotstore/client/internal/files.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {

using internal::DescribeFile;
using internal::Error;
using internal::Piece;

absl::StatusOr<std::string> ReadBytes(const std::string& path, size_t max_bytes) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file, internal::InputFile::Open(path));
  std::string bytes;
  if (file->size() <= max_bytes) bytes.reserve(file->size());
  while (std::max(file->size(), file->offset()) <= max_bytes) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string more, file->Next());
    if (more.empty()) return bytes;
    bytes += more;
  }
  return Error(Reason::kLimitExceeded, DescribeFile(path), " is larger than the limit of ",
               max_bytes, " bytes");
}

absl::StatusOr<std::string> ReadText(const std::string& path, size_t max_bytes) {
  SLOTSTORE_ASSIGN_OR_RETURN(std::string bytes, ReadBytes(path, max_bytes));
  absl::StatusOr<std::string> text = internal::DecodeText(std::move(bytes));
  if (text.ok()) return text;
  return internal::WithContext(text.status(), DescribeFile(path));
}

absl::StatusOr<std::string> DecodeValue(std::string_view text, Encoding encoding) {
  if (encoding == Encoding::kText) return std::string(text);
  text = Trimmed(text);
  std::string bytes;
  if (encoding == Encoding::kBase64) {
    if (absl::Base64Unescape(Piece(text), &bytes)) return bytes;
  } else if (text.size() % 2 == 0 && std::all_of(text.begin(), text.end(), absl::ascii_isxdigit)) {
    return absl::HexStringToBytes(Piece(text));
  }
  return Error(Reason::kInvalidValue, internal::Quote(text, 40), " is not ",
               encoding == Encoding::kHex ? "pairs of hex digits" : "base64");
}

}  // namespace slotstore::cli
