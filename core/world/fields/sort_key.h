// Sort keys: the fields of an object as bytes that compare as the fields do. Indexes, sorts and
// page tokens all use them, which is why they agree.
//
// Bools come before numbers, numbers before strings, and strings before bytes. Numbers of all types
// are ordered together, exactly. Whatever else a field holds (nothing, null, NaN or a container)
// counts as absent, and comes last in either direction. No field's bytes are a prefix of another's.
//
// A text longer than limits::kSortedTextBytes is cut there and followed by a hash of all of it. So
// it still compares rightly with any shorter text, and equal keys still mean equal texts.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "slotstore/core/world/fields/field_path.h"

namespace slotstore::internal {

// The one byte of an absent field. It is above the first byte of every other.
inline constexpr char kAbsentKey = '\x70';
// Above the first byte of any field.
inline constexpr char kAboveAllKeys = '\x7F';

// Bit n is set if field n is in descending order.
using Directions = uint32_t;

bool HasSortKey(const Datum& datum);
void AppendSortKey(const Datum& datum, std::string& key);
void AppendSortKey(const FieldPaths& fields, const ObjectView& object, Scratch& scratch,
                   std::string& key);

// For a datum that has a key: the keys of all that compares with it start with a byte from the
// first of these up to, but not including, the second.
std::pair<char, char> FirstBytesOfKeysLike(const Datum& datum);

// The length of the key's first `fields` fields, or std::string::npos if it has fewer.
size_t LengthOfFields(std::string_view key, size_t fields);
bool HasAbsentField(std::string_view key);

// Below, at or above 0, for two keys with the same number of fields.
int CompareSortKeys(std::string_view a, std::string_view b, Directions directions);

}  // namespace slotstore::internal
