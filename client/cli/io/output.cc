#include "slotstore/client/cli/io/output.h"

#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <iostream>
#include <system_error>

#include <absl/strings/escaping.h>
#include <absl/strings/str_format.h>
#include <absl/strings/str_replace.h>
#include <absl/strings/str_split.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {
namespace {

using internal::JsonString;
using internal::Piece;

size_t Characters(std::string_view text) {
  return std::count_if(text.begin(), text.end(), [](char byte) { return (byte & 0xC0) != 0x80; });
}

}  // namespace

JsonObject& JsonObject::Attributes(const slotstore::Attributes& attributes) {
  if (attributes.zone != 0) Number("zone", attributes.zone);
  if (attributes.owner != 0) Number("owner", attributes.owner);
  if (attributes.destroy_with_owner) Flag("destroy_with_owner", true);
  if (attributes.expires_unix_ms != 0) Number("expires_unix_ms", attributes.expires_unix_ms);
  if (attributes.created != 0) Number("created", attributes.created);
  if (!attributes.player.empty()) Text("player", attributes.player);
  return *this;
}

JsonObject& JsonObject::Raw(std::string_view key, std::string_view json) {
  absl::StrAppend(&members_, members_.empty() ? "\"" : ",\"", Piece(key), "\":", Piece(json));
  return *this;
}

JsonObject& JsonObject::Text(std::string_view key, std::string_view text) {
  return Raw(key, JsonString(text));
}

JsonObject& JsonObject::Number(std::string_view key, uint64_t number) {
  return Raw(key, absl::StrCat(number));
}

JsonObject& JsonObject::Flag(std::string_view key, bool flag) {
  return Raw(key, flag ? "true" : "false");
}

JsonObject& JsonObject::Value(std::string_view value, Encoding encoding) {
  if (encoding == Encoding::kText && internal::IsUtf8(value)) return Text("value", value);
  return Text(encoding == Encoding::kHex ? "value_hex" : "value_base64", Encoded(value, encoding));
}

Output::Output(bool json, std::optional<Encoding> encoding)
    : json_(json),
      encoding_(encoding.value_or(Encoding::kText)),
      terminal_(isatty(STDOUT_FILENO) != 0) {}

void Output::Line(std::string_view text) {
  if (!text.empty()) std::fwrite(text.data(), 1, text.size(), stdout);
  std::fputc('\n', stdout);
}

void Output::Result(std::string_view text, const JsonObject& object) {
  if (json_) return Document(object.str());
  if (!text.empty()) Line(text);
}

void Output::Handle(AnyHandle handle) {
  Line(json_ ? JsonObject().Handle(handle).str() : ToString(handle));
}

void Output::Value(std::string_view value) {
  if (encoding_ != Encoding::kText) return Line(Encoded(value, encoding_));
  Lines(internal::Concat(value, "\n"));
}

void Output::Lines(std::string_view text) {
  if (text.empty()) return;
  text.remove_suffix(1);
  if (!terminal_) return Line(text);
  for (const absl::string_view line : absl::StrSplit(Piece(text), '\n')) {
    Line(internal::Printable({line.data(), line.size()}));
  }
}

void Output::Document(std::string_view text) {
  if (!terminal_) return Line(text);
  // Only DEL and the C1 controls can be left, and only inside strings.
  std::string safe(text);
  absl::StrReplaceAll({{"\x7F", "\\u007f"}}, &safe);
  for (int control = 0x80; control < 0xA0; ++control) {
    absl::StrReplaceAll(
        {{std::string{'\xC2', static_cast<char>(control)}, absl::StrFormat("\\u%04x", control)}},
        &safe);
  }
  Line(safe);
}

std::string Output::Inline(std::string_view value) const {
  return encoding_ == Encoding::kText ? internal::Quote(value, SIZE_MAX)
                                      : Encoded(value, encoding_);
}

void Output::Table(const std::vector<std::vector<std::string>>& rows, size_t text_columns) {
  std::vector<size_t> widths(rows.front().size());
  for (const auto& row : rows) {
    for (size_t i = 0; i < row.size(); ++i) widths[i] = std::max(widths[i], Characters(row[i]));
  }
  for (const auto& row : rows) {
    std::string line;
    for (size_t i = 0; i < row.size(); ++i) {
      const std::string padding(widths[i] - Characters(row[i]), ' ');
      absl::StrAppend(&line, i == 0 ? "" : "  ",
                      i < text_columns ? row[i] + padding : padding + row[i]);
    }
    Line(line);
  }
}

absl::Status Output::Flush() {
  if (std::fflush(stdout) == 0 && std::ferror(stdout) == 0) return absl::OkStatus();
  return internal::Error(Reason::kIoError, "cannot write to standard output: ",
                         std::generic_category().message(errno));
}

void Warn(std::string_view warning) {
  std::cerr << "warning: " << internal::Printable(warning) << "\n";
}

std::string AttributesText(const Attributes& attributes) {
  std::string text;
  if (attributes.zone != 0) text += internal::Concat(" zone=", attributes.zone);
  if (attributes.owner != 0) text += internal::Concat(" owner=", attributes.owner);
  if (attributes.destroy_with_owner) text += " destroy_with_owner";
  if (attributes.expires_unix_ms != 0)
    text += internal::Concat(" expires_unix_ms=", attributes.expires_unix_ms);
  if (!attributes.player.empty()) text += " player=" + internal::Quote(attributes.player);
  return text;
}

std::string Encoded(std::string_view value, Encoding encoding) {
  return encoding == Encoding::kHex ? absl::BytesToHexString(Piece(value))
                                    : absl::Base64Escape(Piece(value));
}

std::string HumanBytes(uint64_t bytes) {
  auto amount = static_cast<double>(bytes);
  for (const char* unit : {"KiB", "MiB", "GiB"}) {
    amount /= 1024;
    if (bytes >= 1024 && (amount < 1024 || *unit == 'G'))
      return absl::StrFormat("%.1f %s", amount, unit);
  }
  return absl::StrCat(bytes, " B");
}

}  // namespace slotstore::cli
