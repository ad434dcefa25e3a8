#include "slotstore/core/world/fields/sort_key.h"

#include <xxhash.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include <absl/numeric/int128.h>

#include "slotstore/core/contract/limits.h"

namespace slotstore::internal {
namespace {

// A field's first byte.
enum KeyTag : char {
  kFalseTag = 0x10,
  kTrueTag,
  kNegativeTag = 0x20,
  kZeroTag,
  kPositiveTag,
  kStringTag = 0x30,
  kBytesTag = 0x40,
};

// Twelve bits of exponent and the 63 bits after the leading one, seven to a byte. The low bit of
// each byte says whether another follows, so trailing zeros take no room.
void AppendMagnitude(bool negative, int exponent, uint64_t from_leading_one, std::string& key) {
  constexpr int kExponentBias = 2048;
  std::array<char, 12> bytes{negative ? kNegativeTag : kPositiveTag};
  size_t length = 1;
  absl::uint128 bits = absl::uint128(static_cast<uint64_t>(exponent + kExponentBias)) << 116 |
                       absl::uint128(from_leading_one << 1) << 52;
  do {
    const auto group = static_cast<unsigned>(absl::Uint128High64(bits) >> 57);
    bits <<= 7;
    const unsigned byte = group << 1 | (bits != 0 ? 1 : 0);
    bytes[length++] = static_cast<char>(negative ? ~byte : byte);
  } while (bits != 0);
  key.append(bytes.data(), length);
}

void AppendInteger(bool negative, uint64_t magnitude, std::string& key) {
  if (magnitude == 0) return key.push_back(kZeroTag);
  const int zeros = std::countl_zero(magnitude);
  AppendMagnitude(negative, 64 - zeros, magnitude << zeros, key);
}

void AppendReal(double real, std::string& key) {
  constexpr int kInfiniteExponent = 2000;
  if (real == 0) return key.push_back(kZeroTag);
  int exponent = kInfiniteExponent;
  const double fraction = std::isinf(real) ? 0.5 : std::frexp(std::abs(real), &exponent);
  AppendMagnitude(real < 0, exponent, static_cast<uint64_t>(fraction * 0x1p53) << 11, key);
}

// The bytes 0 and 1 become 1 1 and 1 2, so that a 0 can end the text.
void AppendEscaped(std::string_view text, std::string& key) {
  for (const char byte : text) {
    if (byte == 0 || byte == 1) key += '\1';
    key += byte == 0 || byte == 1 ? static_cast<char>(byte + 1) : byte;
  }
}

void AppendTextKey(KeyTag tag, std::string_view text, std::string& key) {
  key.push_back(tag);
  AppendEscaped(text.substr(0, limits::kSortedTextBytes), key);
  if (text.size() > limits::kSortedTextBytes) {
    XXH128_canonical_t hash;
    XXH128_canonicalFromHash(&hash, XXH3_128bits(text.data(), text.size()));
    AppendEscaped({reinterpret_cast<const char*>(hash.digest), sizeof(hash.digest)}, key);
  }
  key += '\0';
}

// 0 if the key ends before the field does.
size_t LengthOfFirstField(std::string_view key) {
  if (key.empty()) return 0;
  if (key[0] == kStringTag || key[0] == kBytesTag) return key.find('\0') + 1;
  if (key[0] != kNegativeTag && key[0] != kPositiveTag) return 1;
  const int last = key[0] == kNegativeTag ? 1 : 0;
  for (size_t i = 1; i < key.size(); ++i) {
    if ((key[i] & 1) == last) return i + 1;
  }
  return 0;
}

}  // namespace

bool HasSortKey(const Datum& datum) {
  if (datum.kind == Datum::Kind::kDouble) return !std::isnan(datum.plain.real);
  return datum.kind >= Datum::Kind::kBool && datum.kind <= Datum::Kind::kBytes;
}

void AppendSortKey(const Datum& datum, std::string& key) {
  if (!HasSortKey(datum)) return key.push_back(kAbsentKey);
  switch (datum.kind) {
    case Datum::Kind::kBool:
      return key.push_back(datum.plain.boolean ? kTrueTag : kFalseTag);
    case Datum::Kind::kInt: {
      const auto bits = static_cast<uint64_t>(datum.plain.integer);
      return AppendInteger(datum.plain.integer < 0, datum.plain.integer < 0 ? -bits : bits, key);
    }
    case Datum::Kind::kUint:
      return AppendInteger(false, datum.plain.natural, key);
    case Datum::Kind::kDouble:
      return AppendReal(datum.plain.real, key);
    default:
      return AppendTextKey(datum.kind == Datum::Kind::kString ? kStringTag : kBytesTag,
                           datum.text(), key);
  }
}

void AppendSortKey(const FieldPaths& fields, const ObjectView& object, Scratch& scratch,
                   std::string& key) {
  for (const FieldPath& field : fields) {
    const Datum datum = field.Read(object, scratch);
    if (datum.is_text()) scratch.ChargeBytes(datum.plain.size);
    AppendSortKey(datum, key);
  }
}

std::pair<char, char> FirstBytesOfKeysLike(const Datum& datum) {
  if (datum.is_number()) return {kNegativeTag, kPositiveTag + 1};
  if (datum.kind == Datum::Kind::kBool) return {kFalseTag, kTrueTag + 1};
  const char tag = datum.kind == Datum::Kind::kString ? kStringTag : kBytesTag;
  return {tag, tag + 1};
}

size_t LengthOfFields(std::string_view key, size_t fields) {
  size_t length = 0;
  for (; fields > 0; --fields) {
    const size_t next = LengthOfFirstField(key.substr(length));
    if (next == 0) return std::string::npos;
    length += next;
  }
  return length;
}

bool HasAbsentField(std::string_view key) {
  for (; !key.empty(); key.remove_prefix(LengthOfFirstField(key))) {
    if (key[0] == kAbsentKey) return true;
  }
  return false;
}

int CompareSortKeys(std::string_view a, std::string_view b, Directions directions) {
  for (; directions != 0 && !a.empty(); directions >>= 1) {
    const size_t length = LengthOfFirstField(a);
    // Since no field is a prefix of another, the length of one of them is enough to compare by.
    if (const int order = a.substr(0, length).compare(b.substr(0, length)); order != 0) {
      const bool reversed = (directions & 1) != 0 && a[0] != kAbsentKey && b[0] != kAbsentKey;
      return (order < 0) != reversed ? -1 : 1;
    }
    a.remove_prefix(length);
    b.remove_prefix(length);
  }
  return a.compare(b);
}

}  // namespace slotstore::internal
