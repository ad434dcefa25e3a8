#include "slotstore/core/world/fields/message_fields.h"

#include <algorithm>
#include <bit>

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/world/fields/containers.h"
#include "slotstore/core/world/schema/messages/message_wire.h"
#include "slotstore/core/world/schema/messages/schema_files.h"

namespace slotstore::internal {
namespace {

namespace pb = google::protobuf;
using ProtoField = pb::FieldDescriptor;
using WireFormat = pb::internal::WireFormatLite;

constexpr std::string_view kUnreadableGroup = "a message that holds a group cannot be read";

bool IsWrapper(const pb::Descriptor& type) {
  return type.well_known_type() >= pb::Descriptor::WELLKNOWNTYPE_DOUBLEVALUE &&
         type.well_known_type() <= pb::Descriptor::WELLKNOWNTYPE_BOOLVALUE &&
         type.field_count() == 1 && type.field(0)->message_type() == nullptr;
}

Datum ProtoEnum(const ProtoField& field, int32_t number) {
  Datum datum = Datum::Int(number);
  datum.plain.proto_enum = field.enum_type();
  return datum;
}

Datum ProtoNumber(const ProtoField& field, uint64_t bits) {
  const auto low = static_cast<uint32_t>(bits);
  switch (field.cpp_type()) {
    case ProtoField::CPPTYPE_INT32:
      return Datum::Int(field.type() == ProtoField::TYPE_SINT32 ? WireFormat::ZigZagDecode32(low)
                                                                : static_cast<int32_t>(low));
    case ProtoField::CPPTYPE_INT64:
      return Datum::Int(field.type() == ProtoField::TYPE_SINT64 ? WireFormat::ZigZagDecode64(bits)
                                                                : static_cast<int64_t>(bits));
    case ProtoField::CPPTYPE_UINT32:
      return Datum::Uint(low);
    case ProtoField::CPPTYPE_UINT64:
      return Datum::Uint(bits);
    case ProtoField::CPPTYPE_FLOAT:
      return Datum::Double(std::bit_cast<float>(low));
    case ProtoField::CPPTYPE_DOUBLE:
      return Datum::Double(std::bit_cast<double>(bits));
    case ProtoField::CPPTYPE_ENUM:
      return ProtoEnum(field, static_cast<int32_t>(low));
    default:
      return Datum::Bool(bits != 0);
  }
}

Datum ProtoContent(const ProtoField& field, std::string_view content, Scratch& scratch) {
  if (field.message_type() != nullptr) return DatumOf(*field.message_type(), content, scratch);
  return field.type() == ProtoField::TYPE_STRING ? Datum::String(content) : Datum::Bytes(content);
}

Datum ProtoDefault(const ProtoField& field, Scratch& scratch) {
  switch (field.cpp_type()) {
    case ProtoField::CPPTYPE_INT32:
      return Datum::Int(field.default_value_int32());
    case ProtoField::CPPTYPE_INT64:
      return Datum::Int(field.default_value_int64());
    case ProtoField::CPPTYPE_UINT32:
      return Datum::Uint(field.default_value_uint32());
    case ProtoField::CPPTYPE_UINT64:
      return Datum::Uint(field.default_value_uint64());
    case ProtoField::CPPTYPE_FLOAT:
      return Datum::Double(field.default_value_float());
    case ProtoField::CPPTYPE_DOUBLE:
      return Datum::Double(field.default_value_double());
    case ProtoField::CPPTYPE_BOOL:
      return Datum::Bool(field.default_value_bool());
    case ProtoField::CPPTYPE_ENUM:
      return ProtoEnum(field, field.default_value_enum()->number());
    case ProtoField::CPPTYPE_STRING:
      return ProtoContent(field, field.default_value_string(), scratch);
    case ProtoField::CPPTYPE_MESSAGE:
      break;
  }
  return IsWrapper(*field.message_type()) ? Datum::Null() : ProtoContent(field, {}, scratch);
}

// What decoding would leave of a singular field: its last occurrence, or for a message all of them
// merged, unless another member of its oneof follows.
struct SingularField {
  SingularField(std::string_view encoded, const ProtoField& field, Scratch& scratch) {
    const pb::OneofDescriptor* oneof = field.real_containing_oneof();
    size_t fields = 0;
    size_t pieces = 0;
    size_t bytes = 0;
    WireReader reader(encoded);
    std::string_view from_first;
    for (; !reader.done(); reader.Next(), ++fields) {
      if (reader.number() == field.number()) {
        last = reader.field();
        if (pieces++ == 0) from_first = encoded.substr(last.whole.data() - encoded.data());
        bytes += last.content.size();
      } else if (oneof != nullptr && pieces > 0) {
        const ProtoField* other = field.containing_type()->FindFieldByNumber(reader.number());
        if (other != nullptr && other->real_containing_oneof() == oneof) pieces = bytes = 0;
      }
    }
    scratch.Charge(fields / 4);
    readable = reader.ok();
    found = pieces > 0;
    if (pieces < 2 || field.message_type() == nullptr) return;
    scratch.ChargeBytes(bytes);
    const std::span<char> merged = scratch.Allocate<char>(bytes);
    auto end = merged.begin();
    for (WireReader again(from_first); !again.done(); again.Next()) {
      if (again.number() == field.number()) end = std::ranges::copy(again.field().content, end).out;
    }
    last.content = {merged.data(), merged.size()};
  }

  WireField last;
  bool found = false;
  bool readable = true;
};

// Calls visit(bits, content) for each element of a repeated field, packed or not. Returns whether
// the message could be read.
template <typename Visit>
bool ForEachOccurrence(std::string_view encoded, const ProtoField& field, Scratch& scratch,
                       Visit visit) {
  const WireFormat::WireType wire_type =
      WireFormat::WireTypeForFieldType(static_cast<WireFormat::FieldType>(field.type()));
  WireReader reader(encoded);
  size_t fields = 0;
  for (; !reader.done(); reader.Next(), ++fields) {
    const WireField& each = reader.field();
    if (reader.number() != field.number()) continue;
    if (!field.is_packable() || !each.is_length_delimited()) {
      visit(each.number_value, each.content);
      continue;
    }
    pb::io::CodedInputStream in(reinterpret_cast<const uint8_t*>(each.content.data()),
                                static_cast<int>(each.content.size()));
    const int fixed_bytes = wire_type == WireFormat::WIRETYPE_FIXED32 ? 4 : 8;
    for (uint64_t bits = 0; wire_type == WireFormat::WIRETYPE_VARINT
                                ? in.ReadVarint64(&bits)
                                : in.ReadRaw(&bits, fixed_bytes);) {
      visit(bits, std::string_view());
    }
  }
  scratch.Charge(fields / 8);
  return reader.ok();
}

// Of entries with the same key, the last one counts.
Datum WithoutRepeatedKeys(std::span<Datum> items, Scratch& scratch) {
  const std::span<uint32_t> places = scratch.Allocate<uint32_t>(items.size() / 2);
  for (size_t i = 0; i < places.size(); ++i) places[i] = static_cast<uint32_t>(2 * i);
  std::ranges::sort(places, [&](uint32_t a, uint32_t b) {
    if (items[a].is_text()) scratch.ChargeBytes(items[a].plain.size);
    const auto order = CompareScalars(items[a], items[b]).value_or(std::partial_ordering::less);
    return order != 0 ? order < 0 : a > b;
  });
  const std::span<Datum> kept = scratch.Allocate<Datum>(items.size());
  size_t count = 0;
  for (const uint32_t place : places) {
    if (count > 0 &&
        CompareScalars(kept[count - 2], items[place]) == std::partial_ordering::equivalent)
      continue;
    kept[count++] = items[place];
    kept[count++] = items[place + 1];
  }
  return Datum::Map(kept.first(count));
}

Datum ReadRepeated(std::string_view encoded, const ProtoField& field, Scratch& scratch) {
  size_t count = 0;
  if (!ForEachOccurrence(encoded, field, scratch, [&](uint64_t, std::string_view) { ++count; }))
    return Datum::Failure(kUnreadableGroup);
  scratch.Charge(count / (field.is_map() ? 1 : 4));
  // Each element takes a datum here, so without a limit it would take far more memory than its
  // object does.
  if (scratch.steps_in_field() > limits::kExpressionSteps)
    return Datum::Failure("a repeated field is too long to be read");
  const std::span<Datum> items = scratch.Allocate<Datum>(count * (field.is_map() ? 2 : 1));
  auto next = items.begin();
  ForEachOccurrence(encoded, field, scratch, [&](uint64_t bits, std::string_view content) {
    if (field.is_map()) {
      *next++ = ReadProtoField(content, *field.message_type()->map_key(), scratch);
      *next++ = ReadProtoField(content, *field.message_type()->map_value(), scratch);
    } else {
      *next++ =
          field.is_packable() ? ProtoNumber(field, bits) : ProtoContent(field, content, scratch);
    }
  });
  return field.is_map() ? WithoutRepeatedKeys(items, scratch) : Datum::List(items);
}

}  // namespace

const pb::FieldDescriptor* ProtoFieldNamed(const pb::Descriptor& type, std::string_view name) {
  // The descriptor's own lookup would copy the name.
  for (int i = 0; i < type.field_count(); ++i) {
    if (type.field(i)->name() == name) return type.field(i);
  }
  return nullptr;
}

bool StandsForItsContent(const pb::Descriptor& type) {
  const auto known = type.well_known_type();
  const bool holds_one_list = (known == pb::Descriptor::WELLKNOWNTYPE_STRUCT ||
                               known == pb::Descriptor::WELLKNOWNTYPE_LISTVALUE) &&
                              type.field_count() == 1 && type.field(0)->is_repeated();
  return holds_one_list || known == pb::Descriptor::WELLKNOWNTYPE_VALUE || IsWrapper(type) ||
         IsRef(type);
}

Datum DatumOf(const pb::Descriptor& type, std::string_view encoded, Scratch& scratch) {
  if (!StandsForItsContent(type)) {
    Datum message = Datum::Span(Datum::Kind::kMessage, encoded.data(), encoded.size());
    message.plain.message = &type;
    return message;
  }
  if (IsRef(type)) {
    const SingularField handle(encoded, *type.FindFieldByNumber(1), scratch);
    return DatumOf(AnyHandle::FromBits(handle.found ? handle.last.number_value : 0), scratch);
  }
  if (type.well_known_type() != pb::Descriptor::WELLKNOWNTYPE_VALUE)
    return ReadProtoField(encoded, *type.field(0), scratch);
  for (int i = 0; i < type.field_count(); ++i) {
    if (type.field(i)->enum_type() == nullptr && HasProtoField(encoded, *type.field(i), scratch))
      return ReadProtoField(encoded, *type.field(i), scratch);
  }
  return Datum::Null();
}

Datum ReadProtoField(std::string_view encoded, const pb::FieldDescriptor& field, Scratch& scratch) {
  if (field.is_repeated()) return ReadRepeated(encoded, field, scratch);
  const SingularField read(encoded, field, scratch);
  if (!read.readable) return Datum::Failure(kUnreadableGroup);
  if (!read.found) return ProtoDefault(field, scratch);
  return read.last.is_length_delimited() ? ProtoContent(field, read.last.content, scratch)
                                         : ProtoNumber(field, read.last.number_value);
}

bool HasProtoField(std::string_view encoded, const pb::FieldDescriptor& field, Scratch& scratch) {
  if (field.is_repeated()) {
    size_t count = 0;
    ForEachOccurrence(encoded, field, scratch, [&](uint64_t, std::string_view) { ++count; });
    scratch.Charge(count / 4);
    return count > 0;
  }
  const SingularField read(encoded, field, scratch);
  if (!read.found || field.has_presence()) return read.found;
  return read.last.is_length_delimited() ? !read.last.content.empty() : read.last.number_value != 0;
}

}  // namespace slotstore::internal
