// The content of a text file, as people really save one.
#pragma once

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

namespace slotstore::internal {

// Reads a text that arrives in pieces of any size. It drops the byte-order mark, and turns UTF-16
// and UTF-32 into UTF-8. Any other bytes pass through unchecked. Errors are INVALID_VALUE.
class TextDecoder {
 public:
  // The next bytes; empty at the end.
  using Source = absl::FunctionRef<absl::StatusOr<std::string>()>;

  // A text without a byte-order mark is in `code_page`, such as "1251" or "KOI8-R", if one is
  // given.
  explicit TextDecoder(std::string code_page = "");
  ~TextDecoder();

  // The next piece of the text, which is empty only at the end. It calls `source` as often as that
  // takes, and passes on its errors.
  absl::StatusOr<std::string> Next(Source source);

 private:
  class Converter;

  absl::Status DetectEncoding();

  const std::string code_page_;
  std::string pending_;  // read, and not yet decoded
  bool detected_ = false;
  bool ended_ = false;
  std::unique_ptr<Converter> converter_;  // null for UTF-8
};

// A whole text, through a TextDecoder.
absl::StatusOr<std::string> DecodeText(std::string bytes, std::string code_page = "");

// Passes `visit` each line without its ending (LF, CRLF, or CR in a text without LF), and its
// number from 1. Stops at the first error.
absl::Status ForEachLine(
    std::string_view text,
    absl::FunctionRef<absl::Status(std::string_view line, size_t number)> visit);

// `text` with every line ending in LF, for formats in which a CR can only be the end of a line.
std::string WithLineFeeds(std::string_view text);

std::string_view Trimmed(std::string_view text);

// Whether `word` starts and ends with a quotation mark, straight or curly.
bool IsInQuotes(std::string_view word);

}  // namespace slotstore::internal
