#include "slotstore/core/world/schema/json_scalars.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include <absl/strings/ascii.h>
#include <absl/strings/escaping.h>
#include <absl/time/civil_time.h>
#include <google/protobuf/util/time_util.h>

#include "slotstore/core/json/numbers.h"

namespace slotstore::internal {
namespace {

using google::protobuf::util::TimeUtil;

bool TakeSymbol(std::string_view& text, char symbol) {
  if (!text.starts_with(symbol)) return false;
  text.remove_prefix(1);
  return true;
}

// Returns whether it is a minus.
bool TakeSign(std::string_view& text) { return !TakeSymbol(text, '+') && TakeSymbol(text, '-'); }

std::string_view TakeDigitRun(std::string_view& text) {
  const auto* const end = std::find_if_not(text.begin(), text.end(), absl::ascii_isdigit);
  const std::string_view digits(text.begin(), end);
  text.remove_prefix(digits.size());
  return digits;
}

// It stops growing at 10^15, which is beyond any exponent or time that is valid.
int64_t ValueOfDigits(std::string_view digits) {
  constexpr int64_t kCeiling = 1'000'000'000'000'000;
  int64_t value = 0;
  for (const char digit : digits) value = std::min(value * 10 + (digit - '0'), kCeiling);
  return value;
}

struct Decimal {
  bool negative = false;
  std::string_view whole;
  std::string_view fraction;
  int64_t exponent = 0;
};

// JSON's grammar of numbers. Inside a string, a plus sign and leading zeros are customary too.
std::optional<Decimal> SplitDecimal(std::string_view text) {
  Decimal decimal{.negative = TakeSign(text), .whole = TakeDigitRun(text)};
  if (decimal.whole.empty()) return std::nullopt;
  if (TakeSymbol(text, '.')) {
    decimal.fraction = TakeDigitRun(text);
    if (decimal.fraction.empty()) return std::nullopt;
  }
  if (TakeSymbol(text, 'e') || TakeSymbol(text, 'E')) {
    const bool negative = TakeSign(text);
    const std::string_view digits = TakeDigitRun(text);
    if (digits.empty()) return std::nullopt;
    decimal.exponent = negative ? -ValueOfDigits(digits) : ValueOfDigits(digits);
  }
  if (!text.empty()) return std::nullopt;
  return decimal;
}

// 0 if no fraction follows.
std::optional<int32_t> TakeNanos(std::string_view& text) {
  constexpr size_t kNanoDigits = 9;
  if (!TakeSymbol(text, '.')) return 0;
  const std::string_view digits = TakeDigitRun(text);
  if (digits.empty() || digits.size() > kNanoDigits) return std::nullopt;
  auto nanos = static_cast<int32_t>(ValueOfDigits(digits));
  for (size_t i = digits.size(); i < kNanoDigits; ++i) nanos *= 10;
  return nanos;
}

// In `shape`, a 0 stands for any digit.
bool HasShape(std::string_view text, std::string_view shape) {
  return std::equal(text.begin(), text.end(), shape.begin(), shape.end(), [](char c, char wanted) {
    return wanted == '0' ? absl::ascii_isdigit(c) : c == wanted;
  });
}

std::optional<int64_t> ZoneOffsetSeconds(std::string_view zone) {
  if (zone == "Z") return 0;
  if (!HasShape(zone, "+00:00") && !HasShape(zone, "-00:00")) return std::nullopt;
  const int64_t hours = ValueOfDigits(zone.substr(1, 2));
  const int64_t minutes = ValueOfDigits(zone.substr(4, 2));
  if (hours > 23 || minutes > 59) return std::nullopt;
  return (hours * 60 + minutes) * (zone.front() == '-' ? -60 : 60);
}

}  // namespace

std::optional<absl::int128> ParseJsonInteger(std::string_view text) {
  constexpr int64_t kMostDigits = 20;
  const std::optional<Decimal> decimal = SplitDecimal(text);
  if (!decimal) return std::nullopt;
  absl::int128 value = 0;
  // The power of ten that each digit stands for.
  int64_t power = decimal->exponent + std::ssize(decimal->whole);
  for (const std::string_view digits : {decimal->whole, decimal->fraction}) {
    for (const char digit : digits) {
      --power;
      if (digit != '0' && (power < 0 || power >= kMostDigits)) return std::nullopt;
      if (power >= 0) value = value * 10 + (digit - '0');
    }
  }
  for (; power > 0 && value != 0; --power) value *= 10;
  return decimal->negative ? -value : value;
}

std::optional<absl::int128> ParsePlainInteger(std::string_view text) {
  if (text.find_first_of(".eE") != std::string_view::npos) return std::nullopt;
  return ParseJsonInteger(text);
}

std::optional<double> ParseJsonReal(std::string_view text) {
  if (text == "NaN") return std::numeric_limits<double>::quiet_NaN();
  if (text == "Infinity") return HUGE_VAL;
  if (text == "-Infinity") return -HUGE_VAL;
  if (!SplitDecimal(text)) return std::nullopt;
  TakeSymbol(text, '+');
  const double value = json::ToDouble(text);
  if (std::isinf(value)) return std::nullopt;
  return value;
}

std::optional<std::string> ParseBase64(std::string_view text) {
  if (text.size() % 4 == 0 && text.ends_with('=')) text.remove_suffix(text.ends_with("==") ? 2 : 1);
  // Abseil alone would also pass over white space, and take dots for padding.
  const auto is_digit = [](char c) {
    return absl::ascii_isalnum(c) || c == '+' || c == '/' || c == '-' || c == '_';
  };
  if (!std::all_of(text.begin(), text.end(), is_digit)) return std::nullopt;
  const absl::string_view digits(text.data(), text.size());
  std::string bytes;
  if (absl::Base64Unescape(digits, &bytes) || absl::WebSafeBase64Unescape(digits, &bytes))
    return bytes;
  return std::nullopt;
}

std::optional<SecondsAndNanos> ParseTimestamp(std::string_view text) {
  constexpr std::string_view kShape = "0000-00-00T00:00:00";
  if (!HasShape(text.substr(0, kShape.size()), kShape)) return std::nullopt;
  const auto pair_at = [&](size_t at) { return ValueOfDigits(text.substr(at, 2)); };
  const absl::CivilSecond time(ValueOfDigits(text.substr(0, 4)), pair_at(5), pair_at(8),
                               pair_at(11), pair_at(14), pair_at(17));
  // CivilSecond carries what is out of range over, so that 30 February becomes a day in March.
  if (time.month() != pair_at(5) || time.day() != pair_at(8) || time.hour() != pair_at(11) ||
      time.minute() != pair_at(14) || time.second() != pair_at(17)) {
    return std::nullopt;
  }
  text.remove_prefix(kShape.size());
  const std::optional<int32_t> nanos = TakeNanos(text);
  const std::optional<int64_t> offset = ZoneOffsetSeconds(text);
  if (!nanos || !offset) return std::nullopt;
  const int64_t seconds = time - absl::CivilSecond(1970) - *offset;
  if (seconds < TimeUtil::kTimestampMinSeconds || seconds > TimeUtil::kTimestampMaxSeconds)
    return std::nullopt;
  return SecondsAndNanos{seconds, *nanos};
}

std::optional<SecondsAndNanos> ParseDuration(std::string_view text) {
  const int sign = TakeSymbol(text, '-') ? -1 : 1;
  const std::string_view digits = TakeDigitRun(text);
  const std::optional<int32_t> nanos = TakeNanos(text);
  const int64_t seconds = ValueOfDigits(digits);
  if (digits.empty() || !nanos || text != "s" || seconds > TimeUtil::kDurationMaxSeconds)
    return std::nullopt;
  return SecondsAndNanos{sign * seconds, sign * *nanos};
}

std::optional<std::string> ParseMaskPath(std::string_view text) {
  if (text.empty() || absl::ascii_isupper(text.front()) || text.find('_') != std::string_view::npos)
    return std::nullopt;
  std::string path;
  for (const char c : text) {
    if (absl::ascii_isupper(c)) path += '_';
    path += absl::ascii_tolower(c);
  }
  return path;
}

}  // namespace slotstore::internal
