// The content of a text file, as people really save one.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

namespace slotstore::internal {

// Without its byte-order mark, and turned into UTF-8 if it was UTF-16 or UTF-32.
absl::StatusOr<std::string> DecodeText(std::string bytes);

// Passes `visit` each line without its ending (LF, CRLF, or CR in a text without LF), and its
// number from 1. Stops at the first error.
absl::Status ForEachLine(
    std::string_view text,
    absl::FunctionRef<absl::Status(std::string_view line, size_t number)> visit);

std::string_view Trimmed(std::string_view text);

}  // namespace slotstore::internal
