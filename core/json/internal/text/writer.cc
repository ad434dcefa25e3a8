#include "slotstore/core/json/internal/text/writer.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <utility>

#include <absl/container/inlined_vector.h>

namespace slotstore::json::internal {
namespace {

// Stands in for the std::string, so that measuring and writing cannot disagree.
struct ByteCounter {
  void operator+=(char) { ++bytes; }
  void operator+=(std::string_view text) { bytes += text.size(); }

  size_t bytes = 0;
};

// Gathers the many short pieces of a text, each of which would cost a std::string a call.
class Appender {
 public:
  explicit Appender(std::string& out) : out_(out) {}

  void operator+=(char c) {
    if (size_ == sizeof(buffer_)) Flush();
    buffer_[size_++] = c;
  }
  void operator+=(std::string_view text) {
    if (text.size() > sizeof(buffer_) - size_) Flush();
    if (text.size() > sizeof(buffer_)) return void(out_ += text);
    size_ += text.copy(buffer_ + size_, text.size());
  }
  void Flush() { out_.append(buffer_, std::exchange(size_, 0)); }

 private:
  std::string& out_;
  size_t size_ = 0;
  char buffer_[1024];
};

constexpr size_t kNumberBytes = 32;

// For a number of ordinary size with at most six decimals, as most that people write are. It gives
// what std::to_chars would, several times sooner: no other decimal of so few digits is that double.
template <typename Out>
bool WriteShortDecimal(double value, Out& out) {
  constexpr int kDecimals = 6;
  constexpr double kScale = 1e6;
  const double magnitude = std::abs(value);
  // Beyond these, std::to_chars may prefer an exponent.
  if (!(magnitude >= 0.01 && magnitude < 1e5)) return false;
  // NOLINTNEXTLINE(bugprone-incorrect-roundings): the next line checks the result
  auto scaled = static_cast<int64_t>(magnitude * kScale + 0.5);
  if (static_cast<double>(scaled) / kScale != magnitude) return false;
  int decimals = kDecimals;
  for (; decimals > 1 && scaled % 10 == 0; --decimals) scaled /= 10;
  char digits[kNumberBytes];
  char* first = std::end(digits);
  for (; decimals >= 0 || scaled > 0; scaled /= 10) {
    if (decimals-- == 0) *--first = '.';
    *--first = static_cast<char>('0' + scaled % 10);
  }
  if (value < 0) *--first = '-';
  out += std::string_view(first, std::end(digits));
  return true;
}

template <typename Out>
void WriteInteger(Integer value, Out& out) {
  char digits[kNumberBytes];
  if (value.negative) out += '-';
  const uint64_t magnitude = value.negative ? -value.bits : value.bits;
  out += std::string_view(digits, std::to_chars(digits, std::end(digits), magnitude).ptr);
}

template <typename Out>
void WriteFloat(double value, Out& out) {
  if (WriteShortDecimal(value, out)) return;
  char digits[kNumberBytes];
  const std::string_view text(digits, std::to_chars(digits, std::end(digits), value).ptr);
  out += text;
  if (std::none_of(text.begin(), text.end(), [](char c) { return c == '.' || c == 'e'; })) {
    out += ".0";
  }
}

template <typename Out>
void WriteEscape(char c, Out& out) {
  constexpr std::string_view kShort = "\"\\\b\f\n\r\t";
  constexpr std::string_view kLetters = "\"\\bfnrt";
  constexpr std::string_view kHex = "0123456789abcdef";
  out += '\\';
  if (const size_t found = kShort.find(c); found != std::string_view::npos) {
    out += kLetters[found];
    return;
  }
  out += "u00";
  out += kHex[c >> 4];
  out += kHex[c & 15];
}

constexpr std::array<bool, 256> kNeedsEscape = [] {
  std::array<bool, 256> needs{};
  for (size_t c = 0; c < needs.size(); ++c) needs[c] = c < 0x20 || c == '"' || c == '\\';
  return needs;
}();

template <typename Out>
void WriteString(std::string_view text, Out& out) {
  out += '"';
  size_t written = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    const char c = text[i];
    if (!kNeedsEscape[static_cast<uint8_t>(c)]) continue;
    out += text.substr(written, i - written);
    WriteEscape(c, out);
    written = i + 1;
  }
  out += text.substr(written);
  out += '"';
}

// All of a scalar, or a container's opening bracket.
template <typename Out>
void WriteStart(const Storage& storage, Cell value, Out& out) {
  switch (value.type()) {
    case Type::kInvalid:
      return;
    case Type::kNull:
      out += "null";
      return;
    case Type::kBool:
      out += value.token() == Token::kTrue ? "true" : "false";
      return;
    case Type::kInteger:
      return WriteInteger(storage.IntegerOf(value.token()), out);
    case Type::kFloat:
      return WriteFloat(storage.FloatOf(value), out);
    case Type::kString:
      return WriteString(storage.StringOf(value.token()), out);
    case Type::kArray:
      out += '[';
      return;
    case Type::kObject:
      out += '{';
      return;
  }
}

template <typename Out>
void Write(const Storage& storage, Cell value, Out& out) {
  struct Open {
    Token container;
    uint64_t cursor;
  };
  absl::InlinedVector<Open, 16> open;
  WriteStart(storage, value, out);
  if (IsContainer(value.token())) open.push_back({value.token(), 0});
  while (!open.empty()) {
    auto& [container, cursor] = open.back();
    const bool first = cursor == 0;
    const Member member = storage.Next(container, cursor);
    if (!member.value.valid()) {
      out += Storage::IsArray(container) ? ']' : '}';
      open.pop_back();
      continue;
    }
    if (!first) out += ',';
    if (member.key != Token::kInvalid) {
      WriteString(storage.StringOf(member.key), out);
      out += ':';
    }
    WriteStart(storage, member.value, out);
    if (IsContainer(member.value.token())) open.push_back({member.value.token(), 0});
  }
}

}  // namespace

void AppendText(const Storage& storage, Cell value, std::string& out) {
  Appender appender(out);
  Write(storage, value, appender);
  appender.Flush();
}

size_t TextBytes(const Storage& storage, Cell value) {
  ByteCounter counter;
  Write(storage, value, counter);
  return counter.bytes;
}

size_t StringTextBytes(std::string_view text) {
  ByteCounter counter;
  WriteString(text, counter);
  return counter.bytes;
}

size_t FloatTextBytes(double value) {
  ByteCounter counter;
  WriteFloat(value, counter);
  return counter.bytes;
}

}  // namespace slotstore::json::internal
