// The 32-bit name of a JSON value.
#pragma once

#include <bit>
#include <cstdint>

// NOLINTBEGIN(clang-analyzer-optin.core.EnumCastOutOfRange): most tokens have no name.
namespace slotstore::json {

// Two bits of kind (scalar, string, array, object) and 30 of index. A token has no generation and
// means something only to the Store that made it, so it must never leave the process.
enum class Token : uint32_t { kInvalid, kNull, kFalse, kTrue };

// The type of a JSON value. kInvalid is the type of an empty Value or an invalid View.
enum class Type : uint8_t { kInvalid, kNull, kBool, kInteger, kFloat, kString, kArray, kObject };

namespace internal {

class Storage;

// A token's top four bits. Scalars spend two bits of their index on telling these apart.
enum class Tag : uint32_t {
  kConstant = 0,
  kSmallInteger = 1,  // the index is the value
  kInteger = 2,
  kFloat = 3,
  kString = 4,
  kArray = 8,
  kObject = 12,
};

inline constexpr int kScalarIndexBits = 28;
inline constexpr int kIndexBits = 30;

constexpr uint32_t Bits(Token token) { return static_cast<uint32_t>(token); }
constexpr Token MakeToken(Tag tag, uint32_t index) {
  return Token{static_cast<uint32_t>(tag) << kScalarIndexBits | index};
}
constexpr Tag TagOf(Token token) {
  const uint32_t top = Bits(token) >> kScalarIndexBits;
  return Tag{top < 4 ? top : top & 12};
}
constexpr uint32_t ScalarIndex(Token token) { return Bits(token) & ((1U << kScalarIndexBits) - 1); }
constexpr uint32_t Index(Token token) { return Bits(token) & ((1U << kIndexBits) - 1); }
constexpr bool IsCounted(Token token) { return token >= MakeToken(Tag::kInteger, 0); }
constexpr bool IsContainer(Token token) { return token >= MakeToken(Tag::kArray, 0); }

}  // namespace internal

// Returns the type of the value that `token` names. It reads only the token, so it needs no store.
constexpr Type TypeOf(Token token) {
  using enum Type;
  constexpr auto kPack = [](auto... types) {
    uint64_t nibbles = 0;
    int shift = 0;
    ((nibbles |= static_cast<uint64_t>(types) << shift, shift += 4), ...);
    return nibbles;
  };
  constexpr uint64_t kOfConstant = kPack(kInvalid, kNull, kBool, kBool);
  constexpr uint64_t kOfTag =
      kPack(kInvalid, kInteger, kInteger, kFloat, kString, kString, kString, kString, kArray,
            kArray, kArray, kArray, kObject, kObject, kObject, kObject);
  const uint32_t bits = internal::Bits(token);
  const uint64_t nibbles =
      bits < 4 ? kOfConstant >> bits * 4 : kOfTag >> (bits >> internal::kScalarIndexBits) * 4;
  return static_cast<Type>(nibbles & 15);
}

namespace internal {

// A token, or a float that has none because it lives in a packed array. JSON has no NaN, so tokens
// are kept in a NaN's low half.
class Cell {
 public:
  constexpr Cell() = default;
  constexpr Cell(Token token) : bits_(kBox | Bits(token)) {}  // NOLINT(google-explicit-constructor)
  constexpr explicit Cell(double finite) : bits_(std::bit_cast<uint64_t>(finite)) {}

  constexpr bool is_bare_float() const { return bits_ < kBox; }
  constexpr double bare_float() const { return std::bit_cast<double>(bits_); }
  // Invalid for a bare float.
  constexpr Token token() const {
    return is_bare_float() ? Token::kInvalid : Token{static_cast<uint32_t>(bits_)};
  }
  constexpr Type type() const { return is_bare_float() ? Type::kFloat : TypeOf(token()); }
  constexpr bool valid() const { return bits_ != kBox; }

 private:
  static constexpr uint64_t kBox = 0xFFFF'FFFF'0000'0000;

  uint64_t bits_ = kBox;
};

}  // namespace internal
}  // namespace slotstore::json
// NOLINTEND(clang-analyzer-optin.core.EnumCastOutOfRange)
