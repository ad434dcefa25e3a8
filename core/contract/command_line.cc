#include "slotstore/core/contract/command_line.h"

#include <algorithm>
#include <charconv>
#include <optional>

#include <absl/strings/ascii.h>
#include <absl/strings/numbers.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/saved_text.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::internal {
namespace {

constexpr std::string_view kDecimalDigits = "0123456789";

std::string_view WithoutPlusSign(std::string_view text) {
  text = Trimmed(text);
  return text.substr(text.starts_with('+') ? 1 : 0);
}

std::optional<uint64_t> ValueOfDigits(std::string_view digits) {
  uint64_t number = 0;
  const auto [stop, error] = std::from_chars(digits.data(), digits.data() + digits.size(), number);
  if (error != std::errc() || stop != digits.data() + digits.size()) return std::nullopt;
  return number;
}

std::string_view TakeDigits(std::string_view& text) {
  const std::string_view digits = text.substr(0, text.find_first_not_of(kDecimalDigits));
  text.remove_prefix(digits.size());
  return digits;
}

std::optional<uint64_t> BytesInUnit(std::string_view text) {
  const std::string unit = absl::AsciiStrToLower(Piece(text));
  if (unit.empty() || unit == "b") return 1;
  const size_t power = std::string_view("kmgtpe").find(unit.front());
  const std::string rest = unit.substr(1);
  if (power == std::string_view::npos ||
      !(rest.empty() || rest == "b" || rest == "i" || rest == "ib"))
    return std::nullopt;
  return uint64_t{1024} << (10 * power);
}

}  // namespace

absl::StatusOr<uint64_t> ParseWholeNumber(std::string_view text, uint64_t least, uint64_t most) {
  const std::optional<uint64_t> number = ValueOfDigits(WithoutPlusSign(text));
  if (number && *number >= least && *number <= most) return *number;
  return Error(Reason::kInvalidRequest, "takes a whole number from ", least, " to ", most,
               " in decimal digits, not ", Quote(text, 40));
}

absl::StatusOr<double> ParseRealNumber(std::string_view text, double least, double most) {
  double number = 0;
  const bool decimal = Trimmed(text).find_first_not_of("0123456789+-.eE") == std::string_view::npos;
  if (decimal && absl::SimpleAtod(Piece(text), &number) && number >= least && number <= most)
    return number;
  return Error(Reason::kInvalidRequest, "takes a decimal number such as 2.5, from ", least, " to ",
               most, ", not ", Quote(text, 40));
}

absl::StatusOr<uint64_t> ParseSize(std::string_view text) {
  const auto refuse = [&](std::string_view why) {
    return Error(Reason::kInvalidRequest, Quote(text, 40), " ", why);
  };
  std::string_view rest = WithoutPlusSign(text);
  if (rest.starts_with('-')) return refuse("is negative, which a size cannot be");
  const std::string_view whole = TakeDigits(rest);
  std::string_view fraction;
  if (rest.starts_with('.')) {
    rest.remove_prefix(1);
    fraction = TakeDigits(rest);
  }
  if (rest.starts_with(',')) return refuse("has a comma; write a size as 1500MiB or 1.5GiB");
  const std::optional<uint64_t> unit = BytesInUnit(Trimmed(rest));
  if (!unit || (whole.empty() && fraction.empty()))
    return refuse("is not a size, such as 4096, 512MiB or 1.5GiB");

  uint64_t fraction_bytes = 0;
  for (size_t left = fraction.size(); left > 0; --left)
    fraction_bytes = ((fraction[left - 1] - '0') * *unit + fraction_bytes) / 10;
  // Rounding down to 0 would turn a limit off, and 1.000 may be meant as a thousand.
  const bool has_fraction = fraction.find_first_not_of('0') != std::string_view::npos;
  if ((has_fraction && fraction_bytes == 0) || (*unit == 1 && !fraction.empty()))
    return refuse("holds a fraction of a byte; give whole bytes, or a larger unit");
  const std::optional<uint64_t> units = whole.empty() ? 0 : ValueOfDigits(whole);
  if (!units || *units > (UINT64_MAX - fraction_bytes) / *unit) return refuse("is too large");
  return *units * *unit + fraction_bytes;
}

std::vector<std::string> WordsWithEmptyValues(
    int argc, const char* const* argv, absl::FunctionRef<bool(const std::string&)> takes_value) {
  std::vector<std::string> words;
  bool flags_ended = false;
  for (int i = 1; i < argc; ++i) {
    const std::string word = argv[i];
    flags_ended |= word == "--";
    const bool flag = !flags_ended && word.starts_with('-');
    const std::string name = word.substr(0, word.find('='));
    if (flag && word == name + "=" && takes_value(name)) {
      words.insert(words.end(), {name, ""});
      continue;
    }
    words.push_back(word);
    if (flag && i + 1 < argc && takes_value(word)) words.emplace_back(argv[++i]);
  }
  return words;
}

}  // namespace slotstore::internal
