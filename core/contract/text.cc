#include "slotstore/core/contract/text.h"

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <utility>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_replace.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {
namespace {

struct CodePoint {
  uint32_t value = 0;
  size_t bytes = 0;  // 0 if malformed
};

CodePoint DecodeFirst(std::string_view text) {
  const auto lead = static_cast<uint8_t>(text[0]);
  if (lead < 0x80) return {lead, 1};
  if (lead < 0xC2 || lead > 0xF4) return {};
  const size_t bytes = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (text.size() < bytes) return {};
  uint32_t value = lead & (0x7F >> bytes);
  for (size_t i = 1; i < bytes; ++i) {
    const auto next = static_cast<uint8_t>(text[i]);
    if ((next & 0xC0) != 0x80) return {};
    value = value << 6 | (next & 0x3F);
  }
  const bool overlong = (bytes == 3 && value < 0x800) || (bytes == 4 && value < 0x10000);
  const bool surrogate = value >= 0xD800 && value <= 0xDFFF;
  if (overlong || surrogate || value > 0x10FFFF) return {};
  return {value, bytes};
}

// The length of the first character if it is safe to show, otherwise 0.
size_t PrintableBytes(std::string_view text) {
  const CodePoint first = DecodeFirst(text);
  const bool control = first.value < 0x20 || (first.value >= 0x7F && first.value <= 0x9F);
  return control ? 0 : first.bytes;
}

void AppendEscaped(std::string_view text, bool quoted, std::string& out) {
  while (!text.empty()) {
    const size_t bytes = PrintableBytes(text);
    if (bytes == 0) {
      absl::StrAppendFormat(&out, "\\x%02x", static_cast<uint8_t>(text[0]));
      text.remove_prefix(1);
      continue;
    }
    if (quoted && (text[0] == '"' || text[0] == '\\')) out += '\\';
    out += text.substr(0, bytes);
    text.remove_prefix(bytes);
  }
}

}  // namespace

size_t ValidUtf8Prefix(std::string_view text) {
  size_t valid = 0;
  while (valid < text.size()) {
    const bool ascii = static_cast<uint8_t>(text[valid]) < 0x80;
    const size_t bytes = ascii ? 1 : DecodeFirst(text.substr(valid)).bytes;
    if (bytes == 0) break;
    valid += bytes;
  }
  return valid;
}

std::string Printable(std::string_view text) {
  std::string out;
  AppendEscaped(text, /*quoted=*/false, out);
  return out;
}

std::string Quote(std::string_view text, size_t max_bytes) {
  std::string out = "\"";
  AppendEscaped(text.substr(0, max_bytes), /*quoted=*/true, out);
  out += text.size() > max_bytes ? "\"..." : "\"";
  return out;
}

std::string JsonString(std::string_view text) {
  std::string out;
  out.reserve(text.size() + 2);
  out += '"';
  size_t copied = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    auto byte = static_cast<uint8_t>(text[i]);
    const bool c1 = byte == 0xC2 && i + 1 < text.size() && static_cast<uint8_t>(text[i + 1]) < 0xA0;
    if (!c1 && byte >= 0x20 && byte != 0x7F && byte != '"' && byte != '\\') continue;
    out.append(text, copied, i - copied);
    if (c1) byte = static_cast<uint8_t>(text[++i]);
    copied = i + 1;
    if (byte == '\n') {
      out += "\\n";
    } else if (byte == '"' || byte == '\\') {
      out += {'\\', text[i]};
    } else {
      absl::StrAppendFormat(&out, "\\u%04x", byte);
    }
  }
  out.append(text, copied);
  out += '"';
  return out;
}

absl::Status CheckPointerText(std::string_view pointer) {
  return IsUtf8(pointer) ? absl::OkStatus()
                         : Error(Reason::kInvalidPointer, Quote(pointer), " is not UTF-8");
}

absl::Status CheckName(std::string_view what, std::string_view name) {
  if (name.empty()) return Error(Reason::kInvalidName, "the ", what, " name is empty");
  if (name.size() > limits::kNameBytes) {
    return Error(Reason::kInvalidName, "the ", what, " name is ", name.size(),
                 " bytes long; the limit is ", limits::kNameBytes);
  }
  for (std::string_view rest = name; !rest.empty();) {
    const size_t bytes = PrintableBytes(rest);
    if (bytes == 0) {
      return Error(Reason::kInvalidName, "the ", what, " name ", Quote(name),
                   " holds a control character or is not UTF-8");
    }
    rest.remove_prefix(bytes);
  }
  return absl::OkStatus();
}

bool HasWord(std::string_view text, std::string_view word) {
  const auto in_word = [&](size_t at) {
    return at < text.size() && (absl::ascii_isalnum(text[at]) || text[at] == '_');
  };
  for (size_t at = text.find(word); at != std::string_view::npos; at = text.find(word, at + 1)) {
    if ((at == 0 || !in_word(at - 1)) && !in_word(at + word.size())) return true;
  }
  return false;
}

size_t EditDistance(std::string_view a, std::string_view b) {
  constexpr size_t kComparedBytes = 64;
  a = a.substr(0, kComparedBytes);
  b = b.substr(0, kComparedBytes);
  std::array<size_t, kComparedBytes + 1> row{};
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    size_t diagonal = row[0]++;
    for (size_t j = 0; j < b.size(); ++j) {
      const bool same = absl::ascii_tolower(letter) == absl::ascii_tolower(b[j]);
      const size_t cost = std::min({diagonal + (same ? 0 : 1), row[j] + 1, row[j + 1] + 1});
      diagonal = std::exchange(row[j + 1], cost);
    }
  }
  return row[b.size()];
}

std::string EscapedPointerStep(std::string_view key) {
  return absl::StrReplaceAll(Piece(key), {{"~", "~0"}, {"/", "~1"}});
}

std::string UnescapedPointerStep(std::string_view step) {
  return absl::StrReplaceAll(Piece(step), {{"~1", "/"}, {"~0", "~"}});
}

}  // namespace slotstore::internal
