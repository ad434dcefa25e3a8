// Reading what users give us, as they save it.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/client/cli/arguments.h"

namespace slotstore::cli {

// A file's exact bytes, or LIMIT_EXCEEDED as soon as there are more than `max_bytes`.
absl::StatusOr<std::string> ReadBytes(const std::string& path, size_t max_bytes);

// The same as text: without its byte-order mark, and turned into UTF-8 if it was UTF-16 or UTF-32.
absl::StatusOr<std::string> ReadText(const std::string& path, size_t max_bytes);

// Passes `visit` each line without its ending (LF, CRLF, or CR in a text without LF), and its
// number from 1. Stops at the first error.
absl::Status ForEachLine(
    std::string_view text,
    absl::FunctionRef<absl::Status(std::string_view line, size_t number)> visit);

std::string_view Trimmed(std::string_view text);

// The bytes that `text` stands for in a hex or base64 encoding.
absl::StatusOr<std::string> DecodeValue(std::string_view text, Encoding encoding);

}  // namespace slotstore::cli
