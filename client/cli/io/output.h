#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/client/cli/grammar/arguments.h"
#include "slotstore/core/contract/attributes.h"
#include "slotstore/core/pool/handle.h"

namespace slotstore::cli {

// One JSON object, built a member at a time.
class JsonObject {
 public:
  // `text` is UTF-8.
  JsonObject& Text(std::string_view key, std::string_view text);
  JsonObject& Number(std::string_view key, uint64_t number);
  JsonObject& Flag(std::string_view key, bool flag);
  // As a string, which JavaScript cannot round.
  JsonObject& Handle(AnyHandle handle) { return Text("handle", ToString(handle)); }
  JsonObject& HistoryId(uint64_t id) { return Text("history_id", std::to_string(id)); }
  // "value" if it is text, and otherwise "value_base64" or, if that was asked for, "value_hex".
  JsonObject& Value(std::string_view value, Encoding encoding);
  // Those that are not 0.
  JsonObject& Attributes(const slotstore::Attributes& attributes);
  JsonObject& Raw(std::string_view key, std::string_view json);

  std::string str() const { return "{" + members_ + "}"; }

 private:
  std::string members_;
};

// Standard output.
class Output {
 public:
  Output(bool json, std::optional<Encoding> encoding);

  bool json() const { return json_; }
  Encoding encoding() const { return encoding_; }
  void Line(std::string_view text);
  // Whichever of the two was asked for. An empty text prints nothing.
  void Result(std::string_view text, const JsonObject& object);
  void Handle(AnyHandle handle);
  // Exactly as stored, unless it would go to a terminal.
  void Value(std::string_view value);
  // Whole lines, in the same way.
  void Lines(std::string_view text);
  // JSON text, with the characters that a terminal would obey written as escapes.
  void Document(std::string_view text);
  // For a value inside a line: quoted, or in the encoding that was asked for.
  std::string Inline(std::string_view value) const;
  // Left-aligns the first `text_columns`, and right-aligns the rest.
  void Table(const std::vector<std::vector<std::string>>& rows, size_t text_columns);
  // IO_ERROR if anything could not be written.
  absl::Status Flush();

 private:
  bool json_;
  Encoding encoding_;
  bool terminal_;
};

// Writes a line to standard error.
void Warn(std::string_view warning);

// Those that are not 0, each after a space, as in " zone=3".
std::string AttributesText(const Attributes& attributes);

// In hex or base64.
std::string Encoded(std::string_view value, Encoding encoding);

// Such as "1.5 MiB".
std::string HumanBytes(uint64_t bytes);

}  // namespace slotstore::cli
