// Reading what users give us, as they save it.
#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/client/cli/grammar/arguments.h"
#include "slotstore/core/contract/saved_text.h"

namespace slotstore::cli {

using internal::ForEachLine;
using internal::Trimmed;

// A file's exact bytes, or LIMIT_EXCEEDED as soon as there are more than `max_bytes`.
absl::StatusOr<std::string> ReadBytes(const std::string& path, size_t max_bytes);

// The same, as UTF-8 without a byte-order mark. A file that has no such mark is in `code_page`, if
// that is given.
absl::StatusOr<std::string> ReadText(const std::string& path, size_t max_bytes,
                                     const std::optional<std::string>& code_page = {});

// The same, but a file that is not UTF-8 is read as Windows-1252, with a warning, if it looks like
// Western text. The result is always UTF-8.
absl::StatusOr<std::string> ReadSpreadsheetText(const std::string& path, size_t max_bytes,
                                                const std::optional<std::string>& code_page);

// Passes `visit` each line of a text file and its number from 1, holding only one at a time. A line
// ends in LF, CRLF or CR. Stops at the first error; a line past `max_line_bytes` is LIMIT_EXCEEDED.
absl::Status ReadLines(const std::string& path, size_t max_line_bytes,
                       absl::FunctionRef<absl::Status(std::string_view line, size_t number)> visit);

// The bytes that `text` stands for in a hex or base64 encoding.
absl::StatusOr<std::string> DecodeValue(std::string_view text, Encoding encoding);

}  // namespace slotstore::cli
