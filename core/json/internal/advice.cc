#include "slotstore/core/json/internal/advice.h"

#include <algorithm>
#include <initializer_list>

#include <absl/strings/ascii.h>
#include <absl/strings/match.h>

#include "slotstore/core/json/internal/errors.h"

namespace slotstore::json::internal {
namespace {

bool StartsWithAny(std::string_view text, std::initializer_list<std::string_view> starts) {
  return std::any_of(starts.begin(), starts.end(),
                     [&](std::string_view start) { return text.starts_with(start); });
}

bool StartsValue(std::string_view text) {
  return absl::ascii_isdigit(text.front()) ||
         StartsWithAny(text, {"{", "[", "\"", "-", "true", "false", "null"});
}

std::string_view AdviceOnCharacters(std::string_view rest) {
  if (StartsWithAny(rest, {"//", "/*", "#"})) return "JSON has no comments, so remove this comment";
  if (rest.starts_with('\'')) return "JSON has no single quotes, so use double quotes";
  if (StartsWithAny(rest, {"“", "”", "‘", "’", "„", "`"}))
    return "JSON has no typographic quotes or backticks, so use plain double quotes";
  if (rest.starts_with(slotstore::internal::kUtf8Mark)) return "remove this byte order mark";
  if (StartsWithAny(rest, {"\xC2\xA0", "\xE2\x80\x8B"}))
    return "replace this non-breaking or zero-width space with a plain one";
  if (rest.front() == '\0' || StartsWithAny(rest, {"\xFF\xFE", "\xFE\xFF"}))
    return "the text has a NUL byte or is in UTF-16 or UTF-32, so save it as UTF-8";
  return {};
}

std::string_view AdviceOnNumbers(std::string_view before, std::string_view rest) {
  if (before.ends_with('0') && StartsWithAny(rest, {"x", "X"}))
    return "JSON has no hexadecimal numbers, so write it in decimal";
  if (before.ends_with('0') && absl::ascii_isdigit(rest.front()))
    return "a JSON number has no leading zeros, so remove them or write a string";
  if (before.ends_with('.') || rest.starts_with('.'))
    return "a JSON number has one decimal point at most, with a digit on each side, as in 0.5";
  if (rest.starts_with('+')) return "a JSON number has no plus sign, so remove it";
  return {};
}

std::string_view AdviceOnWords(std::string_view rest) {
  const auto is = [&](const char* word) {
    return absl::StartsWithIgnoreCase(slotstore::internal::Piece(rest), word);
  };
  if (is("nan") || is("infinity") || rest.starts_with("inf"))
    return "JSON has no NaN or Infinity, so write null or a string";
  if (is("true") || is("false") || is("null")) return "write true, false and null in lower case";
  if (is("undefined") || is("none") || is("nil")) return "write null for a missing value";
  return "put a string in double quotes";
}

}  // namespace

std::string Advice(const FaultPlace& place) {
  const std::string_view rest = place.rest;
  const size_t last = place.before.find_last_not_of(" \t\r\n");
  const char previous = last == std::string_view::npos ? '\0' : place.before[last];
  if (rest.empty()) return previous == '\0' ? "" : "it is cut short, or a bracket is not closed";
  if (const std::string_view advice = AdviceOnCharacters(rest); !advice.empty())
    return std::string(advice);
  if (previous == ',' && StartsWithAny(rest, {"]", "}"})) {
    const std::string_view space = place.before.substr(last);
    const auto breaks = std::max(std::count(space.begin(), space.end(), '\n'),
                                 std::count(space.begin(), space.end(), '\r'));
    return Concat("JSON allows no trailing comma, so remove the comma",
                  breaks == 0 ? "" : Concat(" on line ", place.line - breaks));
  }
  if (const std::string_view advice = AdviceOnNumbers(place.before, rest); !advice.empty())
    return std::string(advice);
  if (place.after_document && (StartsValue(rest) || rest.front() == ',')) {
    return "the text holds more than one document, so put them in one array, or import them with "
           "one document on each line";
  }
  const bool value_is_due = std::string_view("[{,:-").find(previous) != std::string_view::npos;
  if (place.at_key)
    return value_is_due && rest.front() != ',' ? "put the key in double quotes" : "";
  if (!value_is_due && previous != '\0') return StartsValue(rest) ? "add the missing comma" : "";
  if (rest.front() == ',') return "remove the extra comma, or add the missing value";
  const bool is_word = absl::ascii_isalpha(rest.front()) && !StartsValue(rest);
  return is_word ? std::string(AdviceOnWords(rest)) : "";
}

}  // namespace slotstore::json::internal
