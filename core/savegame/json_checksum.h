#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "slotstore/core/json/store.h"

namespace slotstore::internal {

// The outer member of a JSON savegame that holds the checksum, and so is not part of it.
inline constexpr std::string_view kChecksumMember = "checksum";

// A hash of what a JSON object says, however it is laid out: white space, the order of members,
// escapes and the spelling of numbers do not count. It is stored in savegames, so it must never
// change; docs/reference/savegame-format.md defines it.
class JsonChecksum {
 public:
  // The next part of the text, which must not end inside a string, a number or a word. For text
  // that is not JSON the result means nothing.
  void Add(std::string_view text);
  // Of the outer object's members so far.
  uint64_t value() const;

 private:
  struct Container {
    bool is_object = false;
    uint64_t hash = 0;
    std::optional<uint64_t> key;  // of the member whose value comes next
  };

  uint64_t HashOfString(std::string_view quoted);
  void AddValue(uint64_t hash);

  std::vector<Container> open_;
  uint64_t outer_sum_ = 0;
  json::Store store_;  // for strings with escapes
};

// As the file has it: 16 hex digits.
std::string ChecksumText(uint64_t checksum);

}  // namespace slotstore::internal
