#include "slotstore/client/cli/generate/identifiers.h"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>

#include <absl/strings/ascii.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_split.h>
#include <absl/strings/strip.h>

namespace slotstore::cli::generate {
namespace {

std::string Prefixed(const std::string& name, std::string_view prefix) {
  return IsIdentifier(name) ? name : std::string(prefix) + name;
}

}  // namespace

bool IsIdentifier(std::string_view name) {
  return !name.empty() && !absl::ascii_isdigit(name.front()) &&
         std::ranges::all_of(name, [](char c) { return absl::ascii_isalnum(c) || c == '_'; });
}

std::string PascalCase(std::string_view name, std::string_view prefix) {
  std::string result;
  bool starts_word = true;
  for (const char c : name) {
    if (absl::ascii_isalnum(c)) result += starts_word ? absl::ascii_toupper(c) : c;
    starts_word = !absl::ascii_isalnum(c);
  }
  return Prefixed(result, prefix);
}

std::string UpperSnakeCase(std::string_view name, std::string_view prefix) {
  std::string result;
  bool starts_word = false;
  for (const char c : name) {
    if (absl::ascii_isalnum(c)) {
      if (starts_word && !result.empty()) result += '_';
      result += absl::ascii_toupper(c);
    }
    starts_word = !absl::ascii_isalnum(c);
  }
  return Prefixed(result, prefix);
}

Scope::Scope(std::string_view reserved) {
  const std::string words(reserved);
  for (const absl::string_view word : absl::StrSplit(words, ' ')) taken_.emplace(word);
}

std::string Scope::Take(std::string wanted) {
  while (!taken_.insert(wanted).second) wanted += '_';
  return wanted;
}

std::string StringLiteral(std::string_view utf8, bool braces) {
  std::string literal = "\"";
  for (size_t at = 0; at < utf8.size();) {
    const auto first = static_cast<uint8_t>(utf8[at++]);
    const int length = std::countl_one(first);
    uint32_t point = first & (0xffU >> length);
    for (int i = 1; i < length && at < utf8.size(); ++i) point = point << 6 | (utf8[at++] & 0x3f);
    if (point == '"' || point == '\\') literal += '\\';
    if (point >= ' ' && point <= '~') {
      literal += static_cast<char>(point);
    } else if (point <= 0xffff) {
      literal += absl::StrFormat("\\u%04x", point);
    } else {
      literal += braces ? absl::StrFormat("\\u{%x}", point) : absl::StrFormat("\\U%08x", point);
    }
  }
  return literal + '"';
}

std::string RealLiteral(const Field& field, const char* at) {
  const double number = field.ReadReal(at);
  std::array<char, 32> digits{};
  char* const first = digits.data();
  char* const last = first + digits.size();
  std::string text(first, field.bytes == sizeof(float)
                              ? std::to_chars(first, last, static_cast<float>(number)).ptr
                              : std::to_chars(first, last, number).ptr);
  if (text.find_first_of(".e") == std::string::npos) text += ".0";
  return text;
}

bool IsNatural(const Field& field) {
  size_t end = 0;
  const auto aligned = [&](size_t alignment) {
    return (end + alignment - 1) / alignment * alignment;
  };
  for (const Field& member : field.members) {
    if (!IsNatural(member) || member.offset != aligned(member.alignment)) return false;
    end = member.offset + member.bytes;
  }
  return field.kind != Kind::kStruct || field.bytes == aligned(field.alignment);
}

bool IsZero(const Field& field, const char* at) {
  return std::all_of(at, at + field.bytes, [](char byte) { return byte == 0; });
}

std::string NestedName(const google::protobuf::Descriptor& message, std::string_view separator) {
  const google::protobuf::Descriptor* outer = message.containing_type();
  return (outer ? NestedName(*outer, separator).append(separator) : "").append(message.name());
}

std::string FileStem(const google::protobuf::Descriptor& message) {
  return std::string(absl::StripSuffix(message.file()->name(), ".proto"));
}

}  // namespace slotstore::cli::generate
