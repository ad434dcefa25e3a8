// Times and durations as people write and read them. Errors are INVALID_REQUEST, and their text
// reads well after the name of a flag.
#pragma once

#include <chrono>
#include <cstdint>
#include <string>
#include <string_view>

#include <absl/status/statusor.h>

namespace slotstore::internal {

// RFC 3339, in UTC and to the millisecond: 2027-01-02T15:04:05.000Z.
std::string TimeText(uint64_t unix_ms);
// RFC 3339 with any offset. What is finer than a millisecond is dropped.
absl::StatusOr<uint64_t> ParseTime(std::string_view text);

// Numbers with the units ms, s, m, h and d, such as 90s, 1.5h or 1h30m.
absl::StatusOr<std::chrono::milliseconds> ParseTimeSpan(std::string_view text);

}  // namespace slotstore::internal
