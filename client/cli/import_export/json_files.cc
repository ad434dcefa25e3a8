#include "slotstore/client/cli/import_export/json_files.h"

#include <algorithm>

#include <absl/strings/ascii.h>

#include "slotstore/core/contract/text.h"

namespace slotstore::cli {
namespace {

// `text` starts with a string's quotation mark.
size_t StringBytes(std::string_view text) {
  size_t at = 1;
  while (at < text.size() && text[at] != '"') at += text[at] == '\\' ? 2 : 1;
  return std::min(at + 1, text.size());
}

// 0 unless `text` starts with a whole comment.
size_t CommentBytes(std::string_view text) {
  if (text.starts_with("//")) return std::min(text.find_first_of("\r\n"), text.size());
  const size_t end = text.starts_with("/*") ? text.find("*/", 2) : std::string_view::npos;
  return end == std::string_view::npos ? 0 : end + 2;
}

// 0 unless `text` starts with a word for a number that JSON lacks.
size_t NonFiniteBytes(std::string_view text) {
  const size_t sign = text.starts_with('-') || text.starts_with('+') ? 1 : 0;
  for (const std::string_view word : {"NaN", "nan", "Infinity", "inf"}) {
    if (text.substr(sign).starts_with(word)) return sign + word.size();
  }
  return 0;
}

}  // namespace

std::string WithoutExtensions(std::string_view text) {
  std::string strict;
  strict.reserve(text.size());
  size_t comma = std::string::npos;  // after a value, if nothing has followed it yet
  char previous = ',';
  while (!text.empty()) {
    const char symbol = text.front();
    size_t bytes = CommentBytes(text);
    if (bytes != 0 || absl::ascii_isspace(symbol)) {
      bytes = std::max<size_t>(bytes, 1);
      for (const char each : text.substr(0, bytes))
        strict += each == '\n' || each == '\r' ? each : ' ';
    } else {
      if ((symbol == ']' || symbol == '}') && comma != std::string::npos) strict[comma] = ' ';
      const bool follows_value = std::string_view(",:[{").find(previous) == std::string_view::npos;
      comma = symbol == ',' && follows_value ? strict.size() : std::string::npos;
      previous = symbol;
      const size_t non_finite = NonFiniteBytes(text);
      bytes = symbol == '"' ? StringBytes(text) : std::max<size_t>(non_finite, 1);
      strict += non_finite != 0 ? "null" : text.substr(0, bytes);
    }
    text.remove_prefix(bytes);
  }
  return strict;
}

std::vector<json::ElementText> SplitDocuments(std::string_view text) {
  // RFC 7464 puts this before each document.
  constexpr char kRecordSeparator = '\x1E';
  std::vector<json::ElementText> documents;
  for (size_t line = 1; !text.empty();) {
    size_t bytes = text.starts_with(internal::kUtf8Mark) ? internal::kUtf8Mark.size() : 0;
    if (absl::ascii_isspace(text.front()) || text.front() == kRecordSeparator) bytes = 1;
    if (bytes == 0) {
      if (text.front() != '{' && text.front() != '[') bytes = text.size();
      for (size_t depth = 0; bytes < text.size() && (bytes == 0 || depth != 0);) {
        const char symbol = text[bytes];
        if (symbol == '{' || symbol == '[') ++depth;
        if (symbol == '}' || symbol == ']') --depth;
        bytes += symbol == '"' ? StringBytes(text.substr(bytes)) : 1;
      }
      documents.push_back({text.substr(0, bytes), line});
    }
    line += std::count(text.begin(), text.begin() + bytes, '\n');
    text.remove_prefix(bytes);
  }
  return documents;
}

}  // namespace slotstore::cli
