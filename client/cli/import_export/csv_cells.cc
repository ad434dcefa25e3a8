#include "slotstore/client/cli/import_export/csv_cells.h"

#include <algorithm>
#include <cstdint>
#include <vector>

#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>
#include <absl/strings/str_join.h>
#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>
#include <absl/strings/strip.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/json/syntax.h"

namespace slotstore::cli {
namespace {

using internal::Concat;
using internal::Piece;
using internal::Trimmed;

bool IsDigits(absl::string_view text) {
  return !text.empty() && std::all_of(text.begin(), text.end(), absl::ascii_isdigit);
}

// Digits, perhaps in groups of three with one of `marks` between them.
std::optional<std::string> WithoutGrouping(absl::string_view whole, absl::string_view marks) {
  const size_t first_mark = whole.find_first_of(marks);
  if (first_mark == absl::string_view::npos) {
    if (!IsDigits(whole)) return std::nullopt;
    return std::string(whole.substr(std::min(whole.find_first_not_of('0'), whole.size() - 1)));
  }
  const std::vector<absl::string_view> groups = absl::StrSplit(whole, whole[first_mark]);
  const auto is_three_digits = [](auto group) { return group.size() == 3 && IsDigits(group); };
  if (!IsDigits(groups[0]) || groups[0].size() > 3 || groups[0][0] == '0' ||
      !std::all_of(groups.begin() + 1, groups.end(), is_three_digits)) {
    return std::nullopt;
  }
  return absl::StrJoin(groups, "");
}

std::optional<std::string> ReadNumberWith(absl::string_view text, char decimal_mark) {
  const bool negative = absl::ConsumePrefix(&text, "-");
  if (!negative) absl::ConsumePrefix(&text, "+");
  const absl::string_view exponent = text.substr(std::min(text.find_first_of("eE"), text.size()));
  text.remove_suffix(exponent.size());
  const bool exponent_has_sign = exponent.size() > 1 && (exponent[1] == '+' || exponent[1] == '-');
  if (!exponent.empty() && !IsDigits(exponent.substr(exponent_has_sign ? 2 : 1)))
    return std::nullopt;
  const size_t mark = text.find(decimal_mark);
  const bool has_fraction = mark != absl::string_view::npos;
  const absl::string_view fraction = has_fraction ? text.substr(mark + 1) : "";
  const std::optional<std::string> whole =
      mark == 0 ? "0" : WithoutGrouping(text.substr(0, mark), decimal_mark == '.' ? ", '" : ". '");
  if (!whole || (has_fraction && !IsDigits(fraction))) return std::nullopt;
  return Concat(negative ? "-" : "", *whole, has_fraction ? "." : "", fraction, exponent);
}

bool NeedsMark(std::string_view text, bool untyped) {
  // Apostrophes of the text's own need one more, if they could be taken for the mark.
  text.remove_prefix(std::min(text.find_first_not_of('\''), text.size()));
  const std::string_view trimmed = Trimmed(text);
  if (trimmed.empty() || text.find_first_of("\t\r") == 0 || trimmed.find_first_of("=+-@") == 0)
    return true;
  return untyped && (ReadNumber(trimmed).any() || ReadLiteral(trimmed));
}

}  // namespace

NumberReadings ReadNumber(std::string_view cell) {
  std::string plain(Trimmed(cell));
  // The minus sign, two no-break spaces and the Swiss apostrophe.
  if (!std::all_of(plain.begin(), plain.end(), absl::ascii_isascii))
    absl::StrReplaceAll({{"\u2212", "-"}, {"\u00A0", " "}, {"\u202F", " "}, {"\u2019", "'"}},
                        &plain);
  return {ReadNumberWith(plain, '.'), ReadNumberWith(plain, ',')};
}

bool IsCode(std::string_view cell) {
  const absl::string_view text = Piece(Trimmed(cell));
  const absl::string_view digits = absl::StripPrefix(text, "-");
  uint64_t positive = 0;
  int64_t negative = 0;
  const std::vector<absl::string_view> parts = absl::StrSplit(text, '.');
  const auto is_byte = [](absl::string_view part) { return part.size() < 3 || part <= "255"; };
  const bool is_address = parts.size() == 4 && std::ranges::all_of(parts, is_byte);
  return absl::StartsWith(text, "+") || is_address ||
         (digits.size() > 1 && digits[0] == '0' && absl::ascii_isdigit(digits[1])) ||
         (IsDigits(digits) && !absl::SimpleAtoi(text, &positive) &&
          !absl::SimpleAtoi(text, &negative));
}

std::optional<bool> ReadTruth(std::string_view cell) {
  const std::string word = absl::AsciiStrToLower(Piece(Trimmed(cell)));
  for (const char* each :
       {"true", "1", "yes", "y", "wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"}) {
    if (word == each) return true;
  }
  for (const char* each : {"false", "0", "no", "n", "falsch", "faux", "falso", "onwaar"}) {
    if (word == each) return false;
  }
  return std::nullopt;
}

std::optional<std::string> ReadLiteral(std::string_view cell) {
  cell = Trimmed(cell);
  for (const char* word : {"true", "false"}) {
    if (absl::EqualsIgnoreCase(Piece(cell), word)) return word;
  }
  if (cell == "null" || (cell.find_first_of("[{") == 0 && json::Validate(cell).ok()))
    return std::string(cell);
  return std::nullopt;
}

std::string TextAsCell(std::string_view text, bool untyped) {
  return Concat(NeedsMark(text, untyped) ? "'" : "", text);
}

std::optional<std::string_view> MarkedText(std::string_view cell, bool untyped) {
  if (cell.starts_with('\'') && NeedsMark(cell, untyped)) return cell.substr(1);
  return std::nullopt;
}

}  // namespace slotstore::cli
