// The text forms of single values in protobuf's JSON mapping. Each function gives nothing for a
// text that does not spell exactly one such value.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include <absl/numeric/int128.h>

namespace slotstore::internal {

// A decimal number that is whole and below 10^20 in size. It may have a fraction or an exponent, as
// 1.0 and 1e2 do. No digit passes through a double.
std::optional<absl::int128> ParseJsonInteger(std::string_view text);
// The same, but only digits after an optional sign.
std::optional<absl::int128> ParsePlainInteger(std::string_view text);
// A decimal number within a double's range, "NaN", "Infinity" or "-Infinity".
std::optional<double> ParseJsonReal(std::string_view text);
// In the standard or the URL-safe alphabet, with or without padding.
std::optional<std::string> ParseBase64(std::string_view text);

struct SecondsAndNanos {
  int64_t seconds = 0;
  int32_t nanos = 0;
};
// RFC 3339 from the year 1 to 9999, with up to nine digits of fraction and no leap second.
std::optional<SecondsAndNanos> ParseTimestamp(std::string_view text);
// Seconds with up to nine digits of fraction, as in "-1.5s".
std::optional<SecondsAndNanos> ParseDuration(std::string_view text);
// One path of a FieldMask, from camel case to the schema's own spelling.
std::optional<std::string> ParseMaskPath(std::string_view text);

}  // namespace slotstore::internal
