#include "slotstore/client/cli/input.h"

#include <iconv.h>

#include <algorithm>
#include <array>

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>

#include "slotstore/client/internal/files.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {
namespace {

using internal::DescribeFile;
using internal::Error;
using internal::kUtf8Mark;
using internal::Piece;
using std::string_view_literals::operator""sv;

struct ByteOrderMark {
  std::string_view bytes;
  const char* encoding;
};

// UTF-32LE comes before UTF-16LE, whose mark is a prefix of its own.
constexpr std::array<ByteOrderMark, 4> kMarks = {{{"\xFF\xFE\0\0"sv, "UTF-32LE"},
                                                  {"\0\0\xFE\xFF"sv, "UTF-32BE"},
                                                  {"\xFF\xFE"sv, "UTF-16LE"},
                                                  {"\xFE\xFF"sv, "UTF-16BE"}}};

absl::StatusOr<std::string> ToUtf8(std::string& bytes, const ByteOrderMark& mark) {
  iconv_t converter = iconv_open("UTF-8", mark.encoding);
  if (reinterpret_cast<intptr_t>(converter) == -1) {
    return Error(Reason::kIoError, "this system cannot read ", mark.encoding, "; save it as UTF-8");
  }
  std::string text(bytes.size() * 3 / 2, '\0');
  char* in = bytes.data() + mark.bytes.size();
  size_t in_left = bytes.size() - mark.bytes.size();
  char* out = text.data();
  size_t out_left = text.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  text.resize(text.size() - out_left);
  if (in_left == 0) return text;
  return Error(Reason::kInvalidValue, "it starts as ", mark.encoding, ", but line ",
               std::count(text.begin(), text.end(), '\n') + 1, " is not valid ", mark.encoding);
}

// Mostly-Latin text in UTF-16 has a zero in nearly every other byte, and hardly any between.
bool LooksLikeUnmarkedUtf16(std::string_view bytes) {
  bytes = bytes.substr(0, 4096);
  std::array<size_t, 2> zeros{};
  for (size_t i = 0; i < bytes.size(); ++i) zeros[i % 2] += bytes[i] == '\0' ? 1 : 0;
  const auto [fewer, more] = std::minmax(zeros[0], zeros[1]);
  return bytes.size() >= 4 && bytes.size() % 2 == 0 && more * 4 > bytes.size() && fewer * 16 < more;
}

}  // namespace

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
  for (const ByteOrderMark& mark : kMarks) {
    if (!bytes.starts_with(mark.bytes)) continue;
    absl::StatusOr<std::string> text = ToUtf8(bytes, mark);
    if (!text.ok()) return internal::WithContext(text.status(), DescribeFile(path));
    return text;
  }
  if (LooksLikeUnmarkedUtf16(bytes)) {
    return Error(Reason::kInvalidValue, DescribeFile(path),
                 " looks like UTF-16 without a byte-order mark; save it as UTF-8, or for binary "
                 "values use --encoding hex");
  }
  if (bytes.starts_with(kUtf8Mark)) bytes.erase(0, kUtf8Mark.size());
  return bytes;
}

absl::Status ForEachLine(std::string_view text,
                         absl::FunctionRef<absl::Status(std::string_view, size_t)> visit) {
  const char ending = text.find('\n') == std::string_view::npos ? '\r' : '\n';
  for (size_t number = 1; !text.empty(); ++number) {
    std::string_view line = text.substr(0, text.find(ending));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    while (line.ends_with('\r')) line.remove_suffix(1);
    // Joining files with cat leaves their marks at the starts of lines.
    if (line.starts_with(kUtf8Mark)) line.remove_prefix(kUtf8Mark.size());
    SLOTSTORE_RETURN_IF_ERROR(visit(line, number));
  }
  return absl::OkStatus();
}

std::string_view Trimmed(std::string_view text) {
  const absl::string_view trimmed = absl::StripAsciiWhitespace(Piece(text));
  return {trimmed.data(), trimmed.size()};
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
