#include "slotstore/core/json/reader.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <optional>

#include <absl/strings/ascii.h>

#include "slotstore/core/contract/text.h"
#include "slotstore/core/json/internal/advice.h"
#include "slotstore/core/json/internal/errors.h"
#include "slotstore/core/json/numbers.h"

namespace slotstore::json {
namespace {

constexpr std::string_view kEscapeLetters = "\"\\/bfnrt";
constexpr std::string_view kEscapedCharacters = "\"\\/\b\f\n\r\t";
constexpr size_t kUnicodeEscapeBytes = 6;

// The UTF-16 code unit of the \uXXXX that `text` starts with.
std::optional<uint16_t> CodeUnitAt(std::string_view text) {
  if (text.size() < kUnicodeEscapeBytes || !text.starts_with("\\u")) return std::nullopt;
  const char* const last = text.data() + kUnicodeEscapeBytes;
  uint16_t unit = 0;
  if (std::from_chars(&text[2], last, unit, 16).ptr != last) return std::nullopt;
  return unit;
}

bool IsHighSurrogate(uint32_t unit) { return (unit & 0xFC00) == 0xD800; }
bool IsLowSurrogate(uint32_t unit) { return (unit & 0xFC00) == 0xDC00; }

void AppendCodePoint(uint32_t code, std::string& out) {
  constexpr std::array<uint32_t, 4> kLeadBits = {0x00, 0xC0, 0xE0, 0xF0};
  int more = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out += static_cast<char>(kLeadBits[more] | code >> (6 * more));
  while (more-- > 0) out += static_cast<char>(0x80 | (code >> (6 * more) & 0x3F));
}

}  // namespace

Reader::Event Reader::Next() {
  if (expecting_ == Expecting::kNothing) return Event::kEnd;
  SkipSpace();
  if (expecting_ == Expecting::kDocument) return ReadValue();
  if (expecting_ == Expecting::kColon) return Take(':') ? ReadValue() : Expected("':'");
  if (closers_.empty()) {
    expecting_ = Expecting::kNothing;
    return at_ == text_.size() ? Event::kEnd : Expected("nothing more");
  }
  if (Take(closers_.back())) return Close();
  if (expecting_ == Expecting::kFirstChild || Take(',')) return ReadChild();
  return Expected(closers_.back() == ']' ? "',' or ']'" : "',' or '}'");
}

void Reader::SkipRestOf(Event first) {
  if (first != Event::kBeginArray && first != Event::kBeginObject) return;
  const size_t depth = closers_.size();
  while (closers_.size() >= depth && Next() != Event::kEnd) {
  }
}

const absl::Status& Reader::Reject(std::string_view expected) {
  if (!status_.ok()) return status_;
  at_ = start_;
  Expected(expected);
  return status_;
}

std::string_view Reader::String() {
  std::string_view rest = text_.substr(start_ + 1, at_ - start_ - 2);
  size_t escape = rest.find('\\');
  if (escape == std::string_view::npos) return rest;
  unescaped_.clear();
  for (; escape != std::string_view::npos; escape = rest.find('\\')) {
    unescaped_ += rest.substr(0, escape);
    rest.remove_prefix(escape);
    const std::optional<uint16_t> unit = CodeUnitAt(rest);
    if (!unit) {
      unescaped_ += kEscapedCharacters[kEscapeLetters.find(rest[1])];
      rest.remove_prefix(2);
      continue;
    }
    rest.remove_prefix(kUnicodeEscapeBytes);
    uint32_t code = *unit;
    if (IsHighSurrogate(code)) {
      code = 0x10000 + ((code & 0x3FF) << 10 | (CodeUnitAt(rest).value_or(0) & 0x3FF));
      rest.remove_prefix(kUnicodeEscapeBytes);
    }
    AppendCodePoint(code, unescaped_);
  }
  return unescaped_ += rest;
}

bool Reader::Take(char symbol) {
  if (Peek() != symbol) return false;
  ++at_;
  return true;
}

bool Reader::TakeWord(std::string_view word) {
  if (!text_.substr(at_).starts_with(word)) return false;
  at_ += word.size();
  return true;
}

bool Reader::TakeDigits() {
  const size_t start = at_;
  while (absl::ascii_isdigit(Peek())) ++at_;
  return at_ > start;
}

void Reader::SkipSpace() {
  for (char c = Peek(); IsSpace(c); c = Peek()) {
    ++at_;
    if (c == '\n' || (c == '\r' && Peek() != '\n')) {
      ++line_;
      line_start_ = at_;
    }
  }
  start_ = at_;
}

Reader::Event Reader::ReadChild() {
  if (closers_.back() == ']') return ReadValue();
  SkipSpace();
  expecting_ = Expecting::kColon;
  return Take('"') ? ReadString(Event::kKey) : Expected("a key in double quotes");
}

Reader::Event Reader::ReadValue() {
  SkipSpace();
  expecting_ = Expecting::kSeparator;
  if (Peek() == '-' || absl::ascii_isdigit(Peek())) return ReadNumber();
  if (Take('"')) return ReadString(Event::kString);
  if (Peek() == '[' || Peek() == '{') return Open();
  if (TakeWord("null")) return Event::kNull;
  if (TakeWord("true")) return Event::kTrue;
  return TakeWord("false") ? Event::kFalse : Expected("a value");
}

Reader::Event Reader::Open() {
  if (closers_.size() == max_depth_) {
    return Fault(at_, internal::Concat("nested deeper than the limit of ", limits::kDocumentDepth),
                 /*is_limit=*/true);
  }
  const bool array = text_[at_++] == '[';
  closers_ += array ? ']' : '}';
  expecting_ = Expecting::kFirstChild;
  return array ? Event::kBeginArray : Event::kBeginObject;
}

Reader::Event Reader::Close() {
  const bool array = closers_.back() == ']';
  closers_.pop_back();
  expecting_ = Expecting::kSeparator;
  return array ? Event::kEndArray : Event::kEndObject;
}

Reader::Event Reader::ReadNumber() {
  Take('-');
  if (!Take('0') && !TakeDigits()) return Expected("a digit");
  if (Take('.') && !TakeDigits()) return Expected("a digit");
  const bool has_exponent = Take('e') || Take('E');
  if (has_exponent) {
    if (!Take('+')) Take('-');
    if (!TakeDigits()) return Expected("a digit");
  }
  constexpr size_t kDigitsThatAlwaysFit = 308;
  if ((has_exponent || at_ - start_ > kDigitsThatAlwaysFit) && std::isinf(ToDouble(spelling())))
    return Fault(start_, "the number is too large for a double");
  return Event::kNumber;
}

Reader::Event Reader::ReadString(Event event) {
  while (true) {
    const size_t start = at_;
    while (static_cast<uint8_t>(Peek()) >= 0x20 && Peek() != '"' && Peek() != '\\') ++at_;
    const size_t valid = slotstore::internal::ValidUtf8Prefix(text_.substr(start, at_ - start));
    if (start + valid < at_) return Fault(start + valid, "the text is not UTF-8; save it as UTF-8");
    if (at_ == text_.size()) return Fault(start_, "the string is never closed");
    if (Take('"')) return event;
    if (Peek() != '\\') {
      return Fault(at_,
                   "a control character in a string must be escaped; write a line break as \\n "
                   "and a tab as \\t, or close the string");
    }
    if (!ReadEscape()) return Event::kEnd;
  }
}

bool Reader::ReadEscape() {
  const size_t start = at_;
  if (const std::optional<uint16_t> unit = CodeUnitAt(text_.substr(at_))) {
    at_ += kUnicodeEscapeBytes;
    if (IsHighSurrogate(*unit) && IsLowSurrogate(CodeUnitAt(text_.substr(at_)).value_or(0))) {
      at_ += kUnicodeEscapeBytes;
    } else if (IsHighSurrogate(*unit) || IsLowSurrogate(*unit)) {
      Fault(start, "half of a surrogate pair stands alone");
    }
    return status_.ok();
  }
  ++at_;
  if (kEscapeLetters.find(Peek()) == std::string_view::npos) {
    Fault(start, R"(the escape sequence is not valid; write a backslash as \\)");
    return false;
  }
  ++at_;
  return true;
}

Reader::Event Reader::Fault(size_t at, std::string_view what, bool is_limit) {
  const std::string_view before = text_.substr(line_start_, at - line_start_);
  const auto starts_character = [](char c) { return (c & 0xC0) != 0x80; };
  const size_t column = 1 + std::count_if(before.begin(), before.end(), starts_character);
  status_ = internal::Error(is_limit ? Reason::kLimitExceeded : Reason::kInvalidValue, "line ",
                            line_, ", column ", column, ": ", what);
  expecting_ = Expecting::kNothing;
  return Event::kEnd;
}

Reader::Event Reader::Expected(std::string_view what) {
  constexpr size_t kShownBytes = 16;
  const std::string found =
      at_ < text_.size() ? internal::Quote(text_.substr(at_), kShownBytes) : "the end of the text";
  const std::string advice = internal::Advice({.before = text_.substr(0, at_),
                                               .rest = text_.substr(at_),
                                               .line = line_,
                                               .after_document = expecting_ == Expecting::kNothing,
                                               .at_key = expecting_ == Expecting::kColon});
  return Fault(at_, internal::Concat("expected ", what, ", found ", found,
                                     advice.empty() ? "" : "; ", advice));
}

std::string Reader::Describe(Event latest) {
  constexpr size_t kQuotedBytes = 60;
  if (latest == Event::kBeginArray) return "a list";
  if (latest == Event::kBeginObject) return "an object";
  if (latest == Event::kString || latest == Event::kKey)
    return slotstore::internal::Quote(String(), kQuotedBytes);
  return std::string(spelling().substr(0, kQuotedBytes));
}

}  // namespace slotstore::json
