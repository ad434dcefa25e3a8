#include "slotstore/core/contract/saved_text.h"

#include <iconv.h>

#include <algorithm>
#include <array>

#include <absl/strings/ascii.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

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

absl::StatusOr<std::string> DecodeText(std::string bytes) {
  for (const ByteOrderMark& mark : kMarks) {
    if (bytes.starts_with(mark.bytes)) return ToUtf8(bytes, mark);
  }
  if (LooksLikeUnmarkedUtf16(bytes)) {
    return Error(Reason::kInvalidValue,
                 "it looks like UTF-16 without a byte-order mark; save it as UTF-8");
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

}  // namespace slotstore::internal
