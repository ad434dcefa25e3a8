#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include <google/protobuf/descriptor.h>

#include "slotstore/core/json/value.h"
#include "slotstore/core/world/schema/records/record_layout.h"

namespace slotstore::internal {

// What a field holds or an expression gives, whichever kind of pool it comes from. A datum owns
// nothing: it points into an object, an expression or a Scratch.
struct Datum {
  enum class Kind : uint8_t {
    kMissing,  // there is no such member or element
    kError,
    kNull,
    kBool,
    kInt,
    kUint,
    kDouble,
    kString,
    kBytes,
    kList,
    kMap,  // its items are a key, that key's value, the next key, and so on
    // These are read where they lie, through containers.h.
    kJsonArray,
    kJsonObject,
    kRecordArray,
    kRecordStruct,
    kMessage,
  };

  struct Plain {
    union {
      bool boolean;
      int64_t integer;
      uint64_t natural;
      double real;
      size_t size;  // of a text, a list, a map or a message
    };
    const void* data;
    // What describes an enum, a part of a record or a message. The enum of a record sets only the
    // first.
    const RecordField* record_field;
    union {
      const google::protobuf::EnumDescriptor* proto_enum;
      const google::protobuf::Descriptor* message;
    };
  };

  Datum() : plain{} {}
  static Datum Of(Kind kind) {
    Datum datum;
    datum.kind = kind;
    return datum;
  }
  static Datum Null() { return Of(Kind::kNull); }
  static Datum Bool(bool boolean) {
    Datum datum = Of(Kind::kBool);
    datum.plain.boolean = boolean;
    return datum;
  }
  static Datum Int(int64_t integer) {
    Datum datum = Of(Kind::kInt);
    datum.plain.integer = integer;
    return datum;
  }
  static Datum Uint(uint64_t natural) {
    Datum datum = Of(Kind::kUint);
    datum.plain.natural = natural;
    return datum;
  }
  static Datum Double(double real) {
    Datum datum = Of(Kind::kDouble);
    datum.plain.real = real;
    return datum;
  }
  static Datum Span(Kind kind, const void* data, size_t size) {
    Datum datum = Of(kind);
    datum.plain.data = data;
    datum.plain.size = size;
    return datum;
  }
  static Datum String(std::string_view text) {
    return Span(Kind::kString, text.data(), text.size());
  }
  static Datum Bytes(std::string_view text) { return Span(Kind::kBytes, text.data(), text.size()); }
  static Datum List(std::span<const Datum> items) {
    return Span(Kind::kList, items.data(), items.size());
  }
  static Datum Map(std::span<const Datum> items) {
    return Span(Kind::kMap, items.data(), items.size());
  }
  // `cause` is a string literal.
  static Datum Failure(std::string_view cause) {
    return Span(Kind::kError, cause.data(), cause.size());
  }

  bool is_error() const { return kind == Kind::kError; }
  bool is_number() const { return kind >= Kind::kInt && kind <= Kind::kDouble; }
  bool is_text() const { return kind == Kind::kString || kind == Kind::kBytes; }
  bool is_list() const {
    return kind == Kind::kList || kind == Kind::kJsonArray || kind == Kind::kRecordArray;
  }
  bool is_map() const { return kind == Kind::kMap || kind == Kind::kJsonObject; }
  bool is_struct() const { return kind == Kind::kRecordStruct || kind == Kind::kMessage; }
  bool is_enum() const {
    return is_number() && (plain.record_field != nullptr || plain.proto_enum != nullptr);
  }

  // For a string, bytes, a message's encoding, and the cause of an error.
  std::string_view text() const { return {static_cast<const char*>(plain.data), plain.size}; }
  // For kList and kMap.
  std::span<const Datum> items() const {
    return {static_cast<const Datum*>(plain.data), plain.size};
  }
  // For a number. A large integer is rounded.
  double AsDouble() const {
    return kind == Kind::kDouble ? plain.real
           : kind == Kind::kInt  ? static_cast<double>(plain.integer)
                                 : static_cast<double>(plain.natural);
  }

  Kind kind = Kind::kMissing;
  union {
    Plain plain;
    json::View json;  // for kJsonArray and kJsonObject
  };
};

// CEL's name for the type, such as "uint" or "list".
std::string_view TypeName(Datum::Kind kind);

// The order of two numbers of any types, exactly, or of two bools, strings or byte strings. Nothing
// for any other pair. NaN is unordered.
std::optional<std::partial_ordering> CompareScalars(const Datum& a, const Datum& b);

// The number that the enum of `like` has under this name; kMissing if it has none.
Datum EnumeratorNamed(const Datum& like, std::string_view name);
std::vector<std::string_view> EnumeratorNames(const Datum& like);

}  // namespace slotstore::internal
