#include "slotstore/core/contract/time_text.h"

#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>
#include <absl/time/time.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {

std::string TimeText(uint64_t unix_ms) {
  return absl::FormatTime("%Y-%m-%dT%H:%M:%E3SZ",
                          absl::FromUnixMillis(static_cast<int64_t>(unix_ms)), absl::UTCTimeZone());
}

absl::StatusOr<uint64_t> ParseTime(std::string_view text) {
  std::string spelled = absl::AsciiStrToUpper(Piece(Trimmed(text)));
  // As `date --rfc-3339` prints it.
  if (spelled.size() > 10 && spelled[10] == ' ') spelled[10] = 'T';
  absl::Time time;
  if (!absl::ParseTime(absl::RFC3339_full, spelled, &time, nullptr) || time < absl::UnixEpoch() ||
      time == absl::InfiniteFuture()) {
    return Error(Reason::kInvalidRequest, Quote(text, 60),
                 " is not a time since 1970 with its zone, such as 2027-01-02T15:04:05Z");
  }
  return static_cast<uint64_t>(absl::ToUnixMillis(time));
}

absl::StatusOr<std::chrono::milliseconds> ParseTimeSpan(std::string_view text) {
  std::string_view rest = Trimmed(text);
  bool valid = !rest.empty() && absl::ascii_isdigit(static_cast<unsigned char>(rest.front()));
  // Abseil knows no days.
  double days = 0;
  if (const size_t unit = rest.find('d'); unit != std::string_view::npos) {
    valid = valid && absl::SimpleAtod(Piece(rest.substr(0, unit)), &days);
    rest.remove_prefix(unit + 1);
  }
  absl::Duration duration;
  valid = valid && (rest.empty() || absl::ParseDuration(std::string(rest), &duration)) &&
          duration >= absl::ZeroDuration();
  if (!valid)
    return Error(Reason::kInvalidRequest, Quote(text, 40),
                 " is not a duration, such as 90s or 24h");
  duration += absl::Hours(24) * days;
  if (duration > absl::Milliseconds(limits::kLongestTtlMs))
    return Error(Reason::kInvalidRequest, Quote(text, 40), " is longer than 100 years");
  return absl::ToChronoMilliseconds(absl::Ceil(duration, absl::Milliseconds(1)));
}

}  // namespace slotstore::internal
