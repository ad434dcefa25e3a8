#include "slotstore/client/cli/io/input.h"

#include <algorithm>
#include <charconv>
#include <utility>
#include <vector>

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>

#include "slotstore/client/cli/io/output.h"
#include "slotstore/client/internal/files.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {

using internal::DescribeFile;
using internal::Error;
using internal::Piece;

namespace {

absl::Status LargerThan(const std::string& path, size_t max_bytes) {
  return Error(Reason::kLimitExceeded, DescribeFile(path), " is larger than the limit of ",
               max_bytes, " bytes");
}

// The pieces are joined only at the end, so that endless input takes no more than the limit.
absl::StatusOr<std::string> ReadAllPieces(const std::string& path, size_t max_bytes,
                                          internal::TextDecoder::Source next) {
  std::vector<std::string> pieces;
  size_t size = 0;
  do {
    SLOTSTORE_ASSIGN_OR_RETURN(pieces.emplace_back(), next());
    size += pieces.back().size();
    if (size > max_bytes) return LargerThan(path, max_bytes);
  } while (!pieces.back().empty());
  std::string bytes;
  bytes.reserve(size);
  for (std::string& piece : pieces) bytes += std::exchange(piece, {});
  return bytes;
}

absl::StatusOr<std::string> NextText(const std::string& path, internal::InputFile& file,
                                     internal::TextDecoder& decoder) {
  absl::StatusOr<std::string> text = decoder.Next([&] { return file.Next(); });
  if (ReasonOf(text.status()) != Reason::kInvalidValue) return text;
  return internal::WithContext(text.status(), DescribeFile(path));
}

// In Western text, letters beyond ASCII mostly stand alone. In other scripts they make up whole
// words, and so they do in UTF-8, of which `text` has `valid_bytes` before its first fault.
bool LooksWestern(std::string_view text, size_t valid_bytes) {
  const auto beyond_ascii = [](char byte) { return !absl::ascii_isascii(byte); };
  if (std::any_of(text.begin(), text.begin() + valid_bytes, beyond_ascii)) return false;
  size_t alone = 0;
  size_t in_words = 0;
  for (const auto* at = text.begin(); at != text.end();) {
    const auto* const start = std::find_if(at, text.end(), beyond_ascii);
    at = std::find_if_not(start, text.end(), beyond_ascii);
    (at - start > 2 ? in_words : alone) += at - start;
  }
  return in_words <= alone;
}

}  // namespace

absl::StatusOr<std::string> ReadBytes(const std::string& path, size_t max_bytes) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file, internal::InputFile::Open(path));
  if (file->size() > max_bytes) return LargerThan(path, max_bytes);
  return ReadAllPieces(path, max_bytes, [&] { return file->Next(); });
}

absl::StatusOr<std::string> ReadText(const std::string& path, size_t max_bytes,
                                     const std::optional<std::string>& code_page) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file, internal::InputFile::Open(path));
  // No encoding takes more than four bytes for one of UTF-8.
  if (file->size() / 4 > max_bytes + 1) return LargerThan(path, max_bytes);
  internal::TextDecoder decoder(code_page.value_or(""));
  return ReadAllPieces(path, max_bytes, [&] { return NextText(path, *file, decoder); });
}

absl::StatusOr<std::string> ReadSpreadsheetText(const std::string& path, size_t max_bytes,
                                                const std::optional<std::string>& code_page) {
  SLOTSTORE_ASSIGN_OR_RETURN(std::string text, ReadText(path, max_bytes, code_page));
  if (text.starts_with("PK\x03\x04") || text.starts_with("\xD0\xCF\x11\xE0"))
    return Error(Reason::kInvalidValue, DescribeFile(path),
                 " is a workbook or an archive; save the sheet as CSV");
  const size_t valid = internal::ValidUtf8Prefix(text);
  if (valid == text.size()) return text;
  const std::string problem = internal::Concat(
      DescribeFile(path), " is not UTF-8 in line ",
      std::count(text.begin(), text.begin() + static_cast<ptrdiff_t>(valid), '\n') + 1);
  if (LooksWestern(text, valid)) {
    if (absl::StatusOr<std::string> western = internal::DecodeText(std::move(text), "WINDOWS-1252");
        western.ok()) {
      Warn(problem + ", and is read as Windows-1252; --code-page names another");
      return western;
    }
  }
  return Error(Reason::kInvalidValue, problem,
               "; save it as UTF-8, or give --code-page, such as 1251 or 932");
}

absl::Status ReadLines(const std::string& path, size_t max_line_bytes,
                       absl::FunctionRef<absl::Status(std::string_view, size_t)> visit) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto file, internal::InputFile::Open(path));
  internal::TextDecoder decoder;
  std::string line;
  size_t number = 1;
  const auto end_line = [&] {
    // Joining files with cat leaves their marks at the starts of lines.
    if (line.starts_with(internal::kUtf8Mark)) line.erase(0, internal::kUtf8Mark.size());
    absl::Status status = visit(line, number++);
    line.clear();
    return status;
  };
  for (char previous = '\0';;) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::string text, NextText(path, *file, decoder));
    if (text.empty()) return line.empty() ? absl::OkStatus() : end_line();
    for (const char symbol : text) {
      if (std::exchange(previous, symbol) == '\r' && symbol == '\n') continue;
      if (symbol == '\r' || symbol == '\n') {
        SLOTSTORE_RETURN_IF_ERROR(end_line());
      } else if (line.size() < max_line_bytes) {
        line += symbol;
      } else {
        return Error(Reason::kLimitExceeded, "line ", number, " of ", DescribeFile(path),
                     " is longer than the limit of ", max_line_bytes, " bytes");
      }
    }
  }
}

absl::StatusOr<std::string> DecodeValue(std::string_view text, Encoding encoding) {
  if (encoding == Encoding::kText) return std::string(text);
  text = Trimmed(text);
  std::string bytes;
  if (encoding == Encoding::kBase64) {
    if (absl::Base64Unescape(Piece(text), &bytes)) return bytes;
  } else if (text.size() % 2 == 0 && std::all_of(text.begin(), text.end(), absl::ascii_isxdigit)) {
    // Abseil has no function for this that is both in Debian 12 and not deprecated in Debian 13.
    for (size_t at = 0; at < text.size(); at += 2) {
      unsigned char byte = 0;
      std::from_chars(text.data() + at, text.data() + at + 2, byte, 16);
      bytes.push_back(static_cast<char>(byte));
    }
    return bytes;
  }
  return Error(Reason::kInvalidValue, internal::Quote(text, 40), " is not ",
               encoding == Encoding::kHex ? "pairs of hex digits" : "base64");
}

}  // namespace slotstore::cli
