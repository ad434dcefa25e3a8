#include "slotstore/core/savegame/json_checksum.h"

#include <xxhash.h>

#include <array>
#include <bit>
#include <charconv>
#include <cmath>

#include <absl/strings/charconv.h>
#include <absl/strings/str_cat.h>

#include "slotstore/core/json/reader.h"

namespace slotstore::internal {
namespace {

uint64_t HashOfPair(uint64_t first, uint64_t second) {
  const std::array<uint64_t, 2> pair = {first, second};
  return XXH3_64bits(pair.data(), sizeof(pair));
}

uint64_t HashOfText(char kind, std::string_view text) {
  return XXH3_64bits_withSeed(text.data(), text.size(), kind);
}

// Tools that know only doubles write 1.0 as 1, so whole numbers are hashed alike in any spelling.
uint64_t HashOfNumberOrWord(std::string_view text) {
  const bool negative = text.front() == '-';
  const char* const first = text.data() + (negative ? 1 : 0);
  const char* const last = text.data() + text.size();
  if (first == last || *first < '0' || *first > '9') return HashOfText('w', text);
  uint64_t magnitude = 0;
  if (const auto [stop, error] = std::from_chars(first, last, magnitude);
      error != std::errc() || stop != last) {
    double real = 0;
    absl::from_chars(first, last, real);
    if (real != std::trunc(real) || real >= 0x1p64)
      return HashOfPair('.', std::bit_cast<uint64_t>(negative ? -real : real));
    magnitude = static_cast<uint64_t>(real);
  }
  return HashOfPair(negative && magnitude != 0 ? '-' : '+', magnitude);
}

bool IsPunctuationOrSpace(char symbol) {
  return symbol == ',' || symbol == ':' || symbol == '{' || symbol == '}' || symbol == '[' ||
         symbol == ']' || json::IsSpace(symbol);
}

// A quote is escaped if an odd number of backslashes stand before it.
size_t ClosingQuote(std::string_view text, size_t opening) {
  size_t quote = text.find('"', opening + 1);
  while (quote != std::string_view::npos &&
         (quote - text.find_last_not_of('\\', quote - 1)) % 2 == 0) {
    quote = text.find('"', quote + 1);
  }
  return quote;
}

}  // namespace

std::string ChecksumText(uint64_t checksum) {
  return absl::StrCat(absl::Hex(checksum, absl::kZeroPad16));
}

void JsonChecksum::Add(std::string_view text) {
  for (size_t at = 0; at < text.size();) {
    const size_t start = at++;
    const char symbol = text[start];
    if (symbol == '"') {
      at = ClosingQuote(text, start);
      if (at == std::string_view::npos) return;
      AddValue(HashOfString(text.substr(start, ++at - start)));
    } else if (symbol == '{' || symbol == '[') {
      open_.push_back({.is_object = symbol == '{'});
    } else if ((symbol == '}' || symbol == ']') && !open_.empty()) {
      const uint64_t hash = HashOfPair(symbol, open_.back().hash);
      open_.pop_back();
      AddValue(hash);
    } else if (!IsPunctuationOrSpace(symbol)) {
      while (at < text.size() && text[at] != '"' && !IsPunctuationOrSpace(text[at])) ++at;
      AddValue(HashOfNumberOrWord(text.substr(start, at - start)));
    }
  }
}

uint64_t JsonChecksum::value() const { return HashOfPair('}', outer_sum_); }

uint64_t JsonChecksum::HashOfString(std::string_view quoted) {
  if (quoted.find('\\') != std::string_view::npos) {
    if (const absl::StatusOr<json::Value> string = store_.Parse(quoted); string.ok())
      return HashOfText('"', string->view().AsString().value_or(""));
  }
  return HashOfText('"', quoted.substr(1, quoted.size() - 2));
}

void JsonChecksum::AddValue(uint64_t hash) {
  if (open_.empty()) return;
  Container& container = open_.back();
  if (!container.is_object) {
    container.hash = HashOfPair(container.hash, hash);
  } else if (!container.key) {
    container.key = hash;
  } else {
    const uint64_t key = *container.key;
    container.key.reset();
    if (open_.size() > 1) {
      container.hash += HashOfPair(key, hash);
    } else if (key != HashOfText('"', kChecksumMember)) {
      outer_sum_ += HashOfPair(key, hash);
    }
  }
}

}  // namespace slotstore::internal
