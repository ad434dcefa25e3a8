// Declaring the fields of a stored struct, so that the store can show, check and migrate it:
//
//   struct Enemy { float x, y; int hp = 100; };
//   SLOTSTORE_FIELDS(Enemy, x, y, hp);
//
// docs/guides/fields.md follows a struct through three versions of a game.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <type_traits>
#include <vector>

#include <absl/status/status.h>

#include "slotstore/core/pool/handle.h"

// Declares all the members of the struct `Type`, in any order. Put it after the struct, in the same
// namespace. A member can be a bool, an integer, a float or double, an enum, a Handle or Range, a
// struct that has such a declaration, or a C array or std::array of these. An array of char is
// text. A member's default is what it has in `Type{}`.
//
// It does not compile if a member is left out, or has any other type, such as a pointer or a
// string_view, whose bytes would mean nothing in another process.
#define SLOTSTORE_FIELDS(Type, ...)                                                      \
  [[maybe_unused]] inline void SlotstoreListsEveryMember(const Type& slotstore_record) { \
    [[maybe_unused]] const auto& [__VA_ARGS__] = slotstore_record;                       \
  }                                                                                      \
  [[maybe_unused]] inline void SlotstoreDeclareFields(                                   \
      ::std::type_identity<Type>, ::slotstore::internal::FieldList& slotstore_list) {    \
    SLOTSTORE_FOR_EACH(SLOTSTORE_ADD_FIELD, Type, __VA_ARGS__)                           \
  }                                                                                      \
  static_assert(::std::is_trivially_copyable_v<Type>, "a stored struct is copied as its bytes")

// Declares the fields of the struct `Type` by their text, as PoolSpec::fields spells them.
// `slotctl generate` uses it, since a field's name there need not be its member's. Nothing checks
// that the members lie where the text says, so write SLOTSTORE_FIELDS yourself.
#define SLOTSTORE_FIELDS_TEXT(Type, text)                                             \
  [[maybe_unused]] inline void SlotstoreDeclareFields(                                \
      ::std::type_identity<Type>, ::slotstore::internal::FieldList& slotstore_list) { \
    slotstore_list.SetText(text);                                                     \
  }                                                                                   \
  static_assert(::std::is_trivially_copyable_v<Type>, "a stored struct is copied as its bytes")

// Names the values of the enum `Type`, so that they read as names in JSON and keep their meaning
// when their numbers shift. Without it, an enum is stored as a plain integer. Put it after the
// enum, in the namespace around that, and before any SLOTSTORE_FIELDS that uses it.
#define SLOTSTORE_ENUM(Type, ...)                                                      \
  [[maybe_unused]] inline void SlotstoreDeclareValues(::std::type_identity<Type>,      \
                                                      ::std::string& slotstore_text) { \
    SLOTSTORE_FOR_EACH(SLOTSTORE_ADD_VALUE, Type, __VA_ARGS__)                         \
  }                                                                                    \
  static_assert(::std::is_enum_v<Type>)

// The rest of the macros only support those above. They take up to 340 names.
// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are types and names.
#define SLOTSTORE_ADD_FIELD(Type, name) \
  slotstore_list.Add<decltype(Type::name)>(#name, offsetof(Type, name));
#define SLOTSTORE_ADD_VALUE(Type, name) \
  ::slotstore::internal::AddEnumValue(#name, Type::name, slotstore_text);
// NOLINTEND(bugprone-macro-parentheses)
#define SLOTSTORE_FOR_EACH(macro, Type, ...) \
  SLOTSTORE_RESCAN_256(SLOTSTORE_FOR_FIRST(macro, Type, __VA_ARGS__))
#define SLOTSTORE_FOR_FIRST(macro, Type, first, ...) \
  macro(Type, first) __VA_OPT__(SLOTSTORE_FOR_REST SLOTSTORE_PARENTHESES(macro, Type, __VA_ARGS__))
#define SLOTSTORE_FOR_REST() SLOTSTORE_FOR_FIRST
#define SLOTSTORE_PARENTHESES ()
#define SLOTSTORE_RESCAN_256(...) \
  SLOTSTORE_RESCAN_64(SLOTSTORE_RESCAN_64(SLOTSTORE_RESCAN_64(SLOTSTORE_RESCAN_64(__VA_ARGS__))))
#define SLOTSTORE_RESCAN_64(...) \
  SLOTSTORE_RESCAN_16(SLOTSTORE_RESCAN_16(SLOTSTORE_RESCAN_16(SLOTSTORE_RESCAN_16(__VA_ARGS__))))
#define SLOTSTORE_RESCAN_16(...) \
  SLOTSTORE_RESCAN_4(SLOTSTORE_RESCAN_4(SLOTSTORE_RESCAN_4(SLOTSTORE_RESCAN_4(__VA_ARGS__))))
#define SLOTSTORE_RESCAN_4(...) \
  SLOTSTORE_RESCAN_1(SLOTSTORE_RESCAN_1(SLOTSTORE_RESCAN_1(SLOTSTORE_RESCAN_1(__VA_ARGS__))))
#define SLOTSTORE_RESCAN_1(...) __VA_ARGS__

namespace slotstore {

namespace internal {
class FieldList;
}  // namespace internal

// A struct whose fields SLOTSTORE_FIELDS has declared.
template <typename T>
concept HasFields =
    requires(internal::FieldList& list) { SlotstoreDeclareFields(std::type_identity<T>(), list); };

namespace internal {

class RecordLayout;

// The members of one struct, on their way to the spelling of v1::Pool::fields.
class FieldList {
 public:
  template <typename Member>
  void Add(const char* name, size_t offset);
  // In place of all that Add would say.
  void SetText(std::string_view text) { text_ = text; }
  std::string Spelled(size_t struct_bytes) const;

 private:
  struct Field {
    size_t offset;
    std::string text;
  };

  std::vector<Field> fields_;
  std::string text_;
};

template <typename Enum>
void AddEnumValue(const char* name, Enum value, std::string& text) {
  text.append(text.empty() ? "" : ",").append(name).append("=");
  text += std::to_string(+static_cast<std::underlying_type_t<Enum>>(value));
}

template <typename T>
struct ArrayTraits {};
template <typename T, size_t kSize>
struct ArrayTraits<T[kSize]> {
  using Element = T;
};
template <typename T, size_t kSize>
struct ArrayTraits<std::array<T, kSize>> {
  using Element = T;
};

template <typename T>
inline constexpr bool kIsHandle = false;
template <typename T>
inline constexpr bool kIsHandle<Handle<T>> = true;
template <typename T>
inline constexpr bool kIsRange = false;
template <typename T>
inline constexpr bool kIsRange<Range<T>> = true;

template <typename T>
std::string SpellStruct() {
  FieldList list;
  SlotstoreDeclareFields(std::type_identity<T>(), list);
  return list.Spelled(sizeof(T));
}

template <typename T>
std::string SpellInteger() {
  return (std::is_signed_v<T> ? "i" : "u") + std::to_string(8 * sizeof(T));
}

// `counts` are those of the arrays around it, such as "[4]".
template <typename Member>
std::string SpellMember(const std::string& counts) {
  using T = std::remove_cv_t<Member>;
  if constexpr (requires { typename ArrayTraits<T>::Element; }) {
    using Element = typename ArrayTraits<T>::Element;
    constexpr size_t kElementBytes = sizeof(Element);
    return SpellMember<Element>(counts + "[" + std::to_string(sizeof(T) / kElementBytes) + "]");
  } else if constexpr (std::is_same_v<T, char> || std::is_same_v<T, char8_t>) {
    return "char" + (counts.empty() ? "[1]" : counts);
  } else if constexpr (std::is_same_v<T, bool>) {
    return "bool" + counts;
  } else if constexpr (std::is_same_v<T, float> || std::is_same_v<T, double>) {
    return (std::is_same_v<T, float> ? "f32" : "f64") + counts;
  } else if constexpr (std::is_integral_v<T> && sizeof(T) <= sizeof(uint64_t)) {
    return SpellInteger<T>() + counts;
  } else if constexpr (std::is_enum_v<T>) {
    std::string values;
    if constexpr (requires { SlotstoreDeclareValues(std::type_identity<T>(), values); })
      SlotstoreDeclareValues(std::type_identity<T>(), values);
    return SpellInteger<std::underlying_type_t<T>>() + (values.empty() ? "" : "(" + values + ")") +
           counts;
  } else if constexpr (kIsHandle<T>) {
    return "ref" + counts;
  } else if constexpr (kIsRange<T>) {
    return "{first:ref,count:u32}" + counts;
  } else if constexpr (HasFields<T>) {
    return "{" + SpellStruct<T>() + "}" + counts;
  } else {
    constexpr bool kPoints = std::is_pointer_v<T> || std::is_reference_v<T> ||
                             std::is_convertible_v<T, std::string_view>;
    static_assert(
        !kPoints,
        "a stored struct cannot hold a pointer or a string_view; use a Handle or a char array");
    static_assert(kPoints,
                  "this member's type cannot be stored, or needs SLOTSTORE_FIELDS of its own");
    return "";
  }
}

template <typename Member>
void FieldList::Add(const char* name, size_t offset) {
  fields_.push_back({offset, std::string(name) + ":" + SpellMember<Member>("")});
}

// A struct's fields, worked out once.
struct Declaration {
  absl::Status problem;  // if they pass a limit; the texts are then as they were given
  std::string text;      // with the defaults
  std::string shape;     // without
  size_t shape_hash = 0;
  std::shared_ptr<const RecordLayout> layout;
};
Declaration Declare(const std::string& fields, const void* default_record);
// WRONG_TYPE, naming the field, unless the struct reads the records of a pool with these fields.
absl::Status CheckDeclaration(const Declaration& declared, std::string_view pool_fields);

// Null unless T declares its fields.
template <typename T>
const Declaration* DeclarationOf() {
  if constexpr (HasFields<T>) {
    // Never destroyed, so that it can be used while the program exits.
    static const auto* const declaration =
        new Declaration(Declare(SpellStruct<T>(), std::make_unique<T>().get()));
    return declaration;
  } else {
    return nullptr;
  }
}

template <typename T>
std::string_view ShapeOf() {
  if constexpr (HasFields<T>) return DeclarationOf<T>()->shape;
  return {};
}

}  // namespace internal

// Returns the fields of T with their defaults, as PoolSpec::fields and `slotctl --fields` spell
// them.
template <HasFields T>
const std::string& FieldsOf() {
  return internal::DeclarationOf<T>()->text;
}

}  // namespace slotstore
