// What the text of one spreadsheet cell means. docs/guides/spreadsheets.md has the rules.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace slotstore::cli {

// A cell as a JSON number, under either decimal mark. "1,234" has both readings, and "1,5" one.
struct NumberReadings {
  bool any() const { return with_point || with_comma; }

  std::optional<std::string> with_point;
  std::optional<std::string> with_comma;
};
NumberReadings ReadNumber(std::string_view cell);

// Whether a number's digits would be lost as one: "007", "+49301234", an IP address, or an id
// beyond 64 bits.
bool IsCode(std::string_view cell);

// Reads true and false in the words of the common spreadsheet languages, yes and no, and 1 and 0.
std::optional<bool> ReadTruth(std::string_view cell);

// The JSON of a cell that says true, false or null, or holds a JSON array or object.
std::optional<std::string> ReadLiteral(std::string_view cell);

// The cell for a text. An apostrophe goes in front of one that a spreadsheet would run as a
// formula, and of an empty one. In an `untyped` column it also marks text that looks like another
// value.
std::string TextAsCell(std::string_view text, bool untyped);
// The text of such a marked cell; nothing for any other.
std::optional<std::string_view> MarkedText(std::string_view cell, bool untyped);

}  // namespace slotstore::cli
