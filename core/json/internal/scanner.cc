#include "slotstore/core/json/internal/scanner.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <optional>
#include <string>

#include <absl/strings/ascii.h>
#include <absl/strings/charconv.h>

#include "slotstore/core/json/internal/errors.h"

namespace slotstore::json::internal {
namespace {

class Scanner {
 public:
  Scanner(std::string_view text, size_t max_depth) : text_(text), max_depth_(max_depth) {}

  absl::Status Document() {
    SLOTSTORE_RETURN_IF_ERROR(WholeValue());
    return End();
  }

  absl::Status Array(std::vector<ElementText>& elements) {
    if (!TakeToken('[')) return Expected("an array");
    if (TakeToken(']')) return End();
    do {
      SkipSpace();
      const size_t start = at_;
      const size_t line = line_;
      SLOTSTORE_RETURN_IF_ERROR(WholeValue());
      elements.push_back({text_.substr(start, at_ - start), line});
    } while (TakeToken(','));
    return TakeToken(']') ? End() : Expected("',' or ']'");
  }

 private:
  char Peek() const { return at_ < text_.size() ? text_[at_] : '\0'; }

  bool Take(std::string_view word) {
    if (!text_.substr(at_).starts_with(word)) return false;
    at_ += word.size();
    return true;
  }

  bool TakeToken(char c) {
    SkipSpace();
    return Take({&c, 1});
  }

  bool TakeDigits() {
    const size_t start = at_;
    while (absl::ascii_isdigit(Peek())) ++at_;
    return at_ > start;
  }

  void SkipSpace() {
    for (char c = Peek(); c == ' ' || c == '\t' || c == '\r' || c == '\n'; c = Peek()) {
      ++at_;
      if (c != '\n') continue;
      ++line_;
      line_start_ = at_;
    }
  }

  absl::Status Fault(size_t at, std::string_view what,
                     Reason reason = Reason::kInvalidValue) const {
    const std::string_view before = text_.substr(line_start_, at - line_start_);
    const auto starts_character = [](char c) { return (c & 0xC0) != 0x80; };
    const size_t column = 1 + std::count_if(before.begin(), before.end(), starts_character);
    return Error(reason, "line ", line_, ", column ", column, ": ", what);
  }

  absl::Status Expected(std::string_view what) const {
    constexpr size_t kShownBytes = 16;
    const std::string found =
        at_ < text_.size() ? Quote(text_.substr(at_), kShownBytes) : "the end of the text";
    return Fault(at_, Concat("expected ", what, ", found ", found));
  }

  absl::Status End() {
    SkipSpace();
    return at_ == text_.size() ? absl::OkStatus() : Expected("nothing more");
  }

  absl::Status WholeValue() {
    std::string closers;
    while (true) {
      if (closers.ends_with('}')) SLOTSTORE_RETURN_IF_ERROR(Key());
      SkipSpace();
      if (Peek() == '[' || Peek() == '{') {
        if (closers.size() == max_depth_) {
          return Fault(at_, Concat("nested deeper than the limit of ", limits::kDocumentDepth),
                       Reason::kLimitExceeded);
        }
        closers += text_[at_++] == '[' ? ']' : '}';
        if (!TakeToken(closers.back())) continue;
        closers.pop_back();
      } else {
        SLOTSTORE_RETURN_IF_ERROR(Scalar());
      }
      while (!closers.empty() && TakeToken(closers.back())) closers.pop_back();
      if (closers.empty()) return absl::OkStatus();
      if (!TakeToken(',')) return Expected(closers.back() == ']' ? "',' or ']'" : "',' or '}'");
    }
  }

  absl::Status Key() {
    if (!TakeToken('"')) return Expected("a key in double quotes");
    SLOTSTORE_RETURN_IF_ERROR(RestOfString());
    return TakeToken(':') ? absl::OkStatus() : Expected("':'");
  }

  absl::Status Scalar() {
    if (Take("\"")) return RestOfString();
    if (Peek() == '-' || absl::ascii_isdigit(Peek())) return Number();
    return Take("null") || Take("true") || Take("false") ? absl::OkStatus() : Expected("a value");
  }

  absl::Status Number() {
    const size_t start = at_;
    const bool negative = Take("-");
    if (!Take("0") && !TakeDigits()) return Expected("a digit");
    const size_t integer_end = at_;
    if (Take(".") && !TakeDigits()) return Expected("a digit");
    if (Take("e") || Take("E")) {
      if (!Take("+")) Take("-");
      if (!TakeDigits()) return Expected("a digit");
    }

    const char* const first = text_.data() + start;
    const char* const last = text_.data() + at_;
    if (at_ == integer_end) {
      uint64_t magnitude = 0;
      const bool fits = std::from_chars(first + negative, last, magnitude).ec == std::errc() &&
                        (!negative || magnitude <= uint64_t{1} << 63);
      return fits ? absl::OkStatus() : Fault(start, "the integer does not fit in 64 bits");
    }
    // Unlike std::from_chars, Abseil's tells overflow from underflow, which rounds to zero.
    double value = 0;
    const bool overflows =
        absl::from_chars(first, last, value).ec != std::errc() && std::abs(value) > 1;
    return overflows ? Fault(start, "the number is too large for a double") : absl::OkStatus();
  }

  absl::Status RestOfString() {
    const size_t quote = at_ - 1;
    while (true) {
      const size_t start = at_;
      while (static_cast<uint8_t>(Peek()) >= 0x20 && Peek() != '"' && Peek() != '\\') ++at_;
      const size_t valid = slotstore::internal::ValidUtf8Prefix(text_.substr(start, at_ - start));
      if (start + valid < at_) return Fault(start + valid, "the text is not UTF-8");
      if (at_ == text_.size()) return Fault(quote, "the string is never closed");
      if (Take("\"")) return absl::OkStatus();
      if (Peek() != '\\') return Fault(at_, "a control character in a string must be escaped");
      SLOTSTORE_RETURN_IF_ERROR(Escape());
    }
  }

  absl::Status Escape() {
    const size_t start = at_;
    if (const std::optional<uint16_t> unit = TakeUnicodeEscape()) {
      const auto half = [](uint16_t code) { return code & 0xFC00; };
      const bool whole = half(*unit) == 0xD800 ? half(TakeUnicodeEscape().value_or(0)) == 0xDC00
                                               : half(*unit) != 0xDC00;
      return whole ? absl::OkStatus() : Fault(start, "half of a surrogate pair stands alone");
    }
    ++at_;
    if (std::string_view("\"\\/bfnrt").find(Peek()) == std::string_view::npos) {
      return Fault(start, "the escape sequence is not valid");
    }
    ++at_;
    return absl::OkStatus();
  }

  std::optional<uint16_t> TakeUnicodeEscape() {
    constexpr size_t kBytes = 6;
    const std::string_view escape = text_.substr(at_, kBytes);
    if (escape.size() < kBytes || !escape.starts_with("\\u")) return std::nullopt;
    const char* const last = escape.data() + kBytes;
    uint16_t unit = 0;
    if (std::from_chars(&escape[2], last, unit, 16).ptr != last) return std::nullopt;
    at_ += kBytes;
    return unit;
  }

  std::string_view text_;
  size_t max_depth_;
  size_t at_ = 0;
  size_t line_ = 1;
  size_t line_start_ = 0;
};

}  // namespace

absl::Status FindFault(std::string_view text, size_t max_depth) {
  return Scanner(text, max_depth).Document();
}

absl::Status ScanArray(std::string_view text, size_t max_depth,
                       std::vector<ElementText>& elements) {
  return Scanner(text, max_depth).Array(elements);
}

}  // namespace slotstore::json::internal
