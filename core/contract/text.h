// Users' text in names, messages, logs and terminals.
#pragma once

#include <array>
#include <charconv>
#include <cstddef>
#include <string>
#include <string_view>

#include <absl/status/status.h>

namespace slotstore::internal {

inline constexpr std::string_view kUtf8Mark = "\xEF\xBB\xBF";

// The length of the longest prefix that is well-formed UTF-8.
size_t ValidUtf8Prefix(std::string_view text);
inline bool IsUtf8(std::string_view text) { return ValidUtf8Prefix(text) == text.size(); }

// `text` with control characters and malformed UTF-8 written as \xNN, so it cannot start a new
// line or steer a terminal.
std::string Printable(std::string_view text);

// Printable, in double quotes, with quotes and backslashes escaped; cut short past `max_bytes`.
std::string Quote(std::string_view text, size_t max_bytes = 300);

// UTF-8 `text` as a JSON string. It also escapes DEL and the C1 controls, which terminals obey.
std::string JsonString(std::string_view text);

// The shortest text that reads back as this number.
template <typename Number>
std::string NumberText(Number number) {
  std::array<char, 32> digits{};
  return {digits.data(), std::to_chars(digits.data(), digits.data() + digits.size(), number).ptr};
}

// Whether `word` is in `text` with no letter, digit or underscore beside it.
bool HasWord(std::string_view text, std::string_view word);

// Levenshtein's, ignoring case, over the first 64 bytes of each.
size_t EditDistance(std::string_view a, std::string_view b);

// INVALID_NAME unless `name` is 1 to limits::kNameBytes bytes of UTF-8 without control characters.
// `what` is a word such as "world" or "pool".
absl::Status CheckName(std::string_view what, std::string_view name);
// INVALID_POINTER unless a JSON Pointer is UTF-8, without which protobuf would not send it.
absl::Status CheckPointerText(std::string_view pointer);
// A key as it stands between the slashes of a JSON Pointer, and the reverse.
std::string EscapedPointerStep(std::string_view key);
std::string UnescapedPointerStep(std::string_view step);

}  // namespace slotstore::internal
