#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/core/savegame/byte_reader.h"
#include "slotstore/core/savegame/json_checksum.h"

namespace slotstore::internal {

// Walks the outer levels of a JSON text that is too large to parse whole. It only finds where each
// inner value ends; those are then parsed for real. Errors are DAMAGED_FILE, with the line.
class JsonCursor {
 public:
  // All that it reads is added to `checksum`, unless that is null.
  JsonCursor(ByteReader& reader, size_t first_line, JsonChecksum* checksum)
      : reader_(reader), checksum_(checksum), line_(first_line) {}

  // The callbacks read exactly one value each time.
  absl::Status ReadObject(absl::FunctionRef<absl::Status(const std::string& key)> member);
  absl::Status ReadArray(absl::FunctionRef<absl::Status()> element);
  // A value's text, unchecked. It lasts until the cursor's next call.
  absl::StatusOr<std::string_view> ReadText();
  // The same for an array of any length, or any other value. `piece` gets the text in parts, which
  // together have the lines that the value had.
  absl::Status ReadTextInPieces(absl::FunctionRef<absl::Status(std::string_view)> piece);
  absl::StatusOr<std::string> ReadString();
  absl::StatusOr<uint64_t> ReadNumber(uint64_t most);
  absl::Status ReadEnd();

  size_t line() const { return line_; }
  absl::Status Damaged(std::string_view problem) const;

 private:
  // After any white space; 0 at the end.
  absl::StatusOr<char> PeekSymbol();
  absl::Status Expect(char symbol);
  absl::Status ReadList(char opening, char closing, absl::FunctionRef<absl::Status()> item);
  // Moves past `bytes`, which are the next ones.
  void Advance(std::string_view bytes);

  ByteReader& reader_;
  JsonChecksum* checksum_;
  size_t line_;
  bool after_carriage_return_ = false;
};

}  // namespace slotstore::internal
