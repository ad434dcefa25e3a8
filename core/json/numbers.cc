#include "slotstore/core/json/numbers.h"

#include <charconv>
#include <cmath>
#include <cstdint>

#include <absl/strings/ascii.h>
#include <absl/strings/charconv.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/json/reader.h"

namespace slotstore::json {
namespace {

// With its sign, an integer outside 64 bits is at least this long.
constexpr size_t kWideIntegerBytes = 20;

bool MayHoldWideInteger(std::string_view text) {
  const auto in_integer = [](char c) { return absl::ascii_isdigit(c) || c == '-'; };
  for (size_t at = kWideIntegerBytes - 1; at < text.size(); at += kWideIntegerBytes) {
    if (!in_integer(text[at])) continue;
    size_t start = at;
    while (start > 0 && in_integer(text[start - 1])) --start;
    while (at < text.size() && in_integer(text[at])) ++at;
    const bool starts_number = start == 0 || (text[start - 1] != '.' && text[start - 1] != '"');
    if (at - start >= kWideIntegerBytes && starts_number) return true;
  }
  return false;
}

template <typename Whole>
bool Overflows(std::string_view literal) {
  Whole number = 0;
  const char* const first = literal.data();
  const char* const last = first + literal.size();
  const auto [end, error] = std::from_chars(first, last, number);
  return end == last && error == std::errc::result_out_of_range;
}

}  // namespace

double ToDouble(std::string_view literal) {
  // Unlike std::from_chars, Abseil's tells overflow from underflow.
  double value = 0;
  const bool in_range =
      absl::from_chars(literal.data(), literal.data() + literal.size(), value).ec == std::errc();
  return in_range || std::abs(value) < 1 ? value : std::copysign(HUGE_VAL, value);
}

std::optional<std::string> WithWideIntegersAsFloats(std::string_view text) {
  if (!MayHoldWideInteger(text)) return std::nullopt;
  std::string out;
  const char* copied = text.data();
  // A JSON Patch puts two levels around its values.
  Reader reader(text, limits::kDocumentDepth + 2);
  for (Reader::Event event; (event = reader.Next()) != Reader::Event::kEnd;) {
    if (event != Reader::Event::kNumber) continue;
    const std::string_view literal = reader.spelling();
    if (!(literal.front() == '-' ? Overflows<int64_t> : Overflows<uint64_t>)(literal)) continue;
    out.append(copied, literal.data() + literal.size()).append(".0");
    copied = literal.data() + literal.size();
  }
  if (out.empty() || !reader.status().ok()) return std::nullopt;
  out.append(copied, text.data() + text.size());
  return out;
}

}  // namespace slotstore::json
