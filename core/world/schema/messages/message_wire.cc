#include "slotstore/core/world/schema/messages/message_wire.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>

namespace slotstore::internal {
namespace {

namespace pb = google::protobuf;
using Wire = pb::internal::WireFormatLite;

Wire::WireType WireTypeOf(const pb::FieldDescriptor& field) {
  return Wire::WireTypeForFieldType(static_cast<Wire::FieldType>(field.type()));
}

// Returns false if it is cut short, or longer than `most_bytes`.
bool TakeVarint(std::string_view& bytes, size_t most_bytes, uint64_t& value) {
  value = 0;
  for (size_t i = 0; i < std::min(most_bytes, bytes.size()); ++i) {
    value |= static_cast<uint64_t>(bytes[i] & 0x7F) << (7 * i);
    if ((bytes[i] & 0x80) != 0) continue;
    bytes.remove_prefix(i + 1);
    return true;
  }
  return false;
}

constexpr size_t kLongestVarint = 10;
constexpr size_t kLongestVarint32 = 5;

void AppendLengthPrefix(const pb::FieldDescriptor& field, size_t length, std::string& out) {
  AppendVarint(Wire::MakeTag(field.number(), Wire::WIRETYPE_LENGTH_DELIMITED), out);
  AppendVarint(length, out);
}

size_t PackedListBytes(const pb::FieldDescriptor& field, std::string_view content) {
  if (WireTypeOf(field) != Wire::WIRETYPE_VARINT) return content.size();
  const bool wide = field.cpp_type() == pb::FieldDescriptor::CPPTYPE_INT64 ||
                    field.cpp_type() == pb::FieldDescriptor::CPPTYPE_UINT64;
  const size_t each = wide ? 8 : field.type() == pb::FieldDescriptor::TYPE_BOOL ? 1 : 4;
  return each *
         std::count_if(content.begin(), content.end(), [](char c) { return (c & 0x80) == 0; });
}

// Reads to the end of `in`, or of the group that it is in. `type` is null for an unknown group.
size_t EstimateFields(const pb::Descriptor* type, pb::io::CodedInputStream& in,
                      std::string_view encoded, size_t depth) {
  constexpr size_t kObjectBytes = 56;  // of a message or a string, with its pointer
  constexpr size_t kFieldBytes = 16;
  size_t bytes = kObjectBytes + (type != nullptr ? kFieldBytes * type->field_count() : 0);
  // Protobuf gives up at this depth too.
  if (std::cmp_greater(depth, pb::io::CodedInputStream::GetDefaultRecursionLimit())) return bytes;
  while (const uint32_t tag = in.ReadTag()) {
    const int number = Wire::GetTagFieldNumber(tag);
    const pb::FieldDescriptor* field = type != nullptr ? type->FindFieldByNumber(number) : nullptr;
    if (field == nullptr && type != nullptr)
      field = type->file()->pool()->FindExtensionByNumber(type, number);
    const pb::Descriptor* inner = field != nullptr ? field->message_type() : nullptr;
    if (Wire::GetTagWireType(tag) == Wire::WIRETYPE_START_GROUP) {
      bytes += EstimateFields(inner, in, encoded, depth + 1);
      continue;
    }
    if (Wire::GetTagWireType(tag) != Wire::WIRETYPE_LENGTH_DELIMITED) {
      if (!Wire::SkipField(&in, tag)) break;
      bytes += field == nullptr ? kFieldBytes : field->is_repeated() ? sizeof(uint64_t) : 0;
      continue;
    }
    int length = 0;
    if (!in.ReadVarintSizeAsInt(&length)) break;
    const std::string_view content = encoded.substr(in.CurrentPosition(), length);
    const auto outer = in.PushLimit(length);
    bytes += inner != nullptr ? EstimateFields(inner, in, encoded, depth + 1)
             : field != nullptr && field->is_packable() ? PackedListBytes(*field, content)
                                                        : kObjectBytes + content.size();
    in.Skip(in.BytesUntilLimit());
    in.PopLimit(outer);
  }
  return bytes;
}

}  // namespace

void AppendVarint(uint64_t value, std::string& out) {
  for (; value >= 0x80; value >>= 7) out += static_cast<char>(value | 0x80);
  out += static_cast<char>(value);
}

bool WireField::HasWireTypeOf(const pb::FieldDescriptor& field) const {
  return Wire::GetTagWireType(tag) == WireTypeOf(field);
}

void WireReader::Next() {
  field_ = {};
  std::string_view rest = rest_;
  uint64_t tag = 0;
  if (!TakeVarint(rest, kLongestVarint32, tag) || tag > UINT32_MAX || tag == 0) return;
  const std::string_view after_tag = rest;
  uint64_t size = 0;
  switch (Wire::GetTagWireType(tag)) {
    case Wire::WIRETYPE_VARINT:
      if (!TakeVarint(rest, kLongestVarint, field_.number_value)) return;
      break;
    case Wire::WIRETYPE_FIXED32:
    case Wire::WIRETYPE_FIXED64:
      size = Wire::GetTagWireType(tag) == Wire::WIRETYPE_FIXED32 ? 4 : 8;
      if (size > rest.size()) return;
      std::memcpy(&field_.number_value, rest.data(), size);
      break;
    case Wire::WIRETYPE_LENGTH_DELIMITED:
      if (!TakeVarint(rest, kLongestVarint32, size) || size > rest.size()) return;
      field_.length = after_tag.substr(0, after_tag.size() - rest.size());
      break;
    default:
      return;
  }
  field_.tag = tag;
  field_.content = rest.substr(0, size);
  field_.whole = rest_.substr(0, rest_.size() - rest.size() + size);
  rest_.remove_prefix(field_.whole.size());
}

bool IsPackedList(const pb::FieldDescriptor& field, std::string_view content) {
  if (WireTypeOf(field) == Wire::WIRETYPE_FIXED32) return content.size() % 4 == 0;
  if (WireTypeOf(field) == Wire::WIRETYPE_FIXED64) return content.size() % 8 == 0;
  for (uint64_t element = 0; !content.empty();) {
    if (!TakeVarint(content, kLongestVarint, element)) return false;
  }
  return true;
}

void WireWriter::AddNumber(const Field& field, uint64_t bits) {
  AppendVarint(Wire::MakeTag(field.number(), WireTypeOf(field)), bytes_);
  AddBareNumber(field, bits);
}

void WireWriter::AddBareNumber(const Field& field, uint64_t bits) {
  if (field.type() == Field::TYPE_SINT32 || field.type() == Field::TYPE_SINT64)
    bits = Wire::ZigZagEncode64(static_cast<int64_t>(bits));
  if (WireTypeOf(field) == Wire::WIRETYPE_VARINT) return AppendVarint(bits, bytes_);
  const int width = WireTypeOf(field) == Wire::WIRETYPE_FIXED32 ? 32 : 64;
  for (int shift = 0; shift < width; shift += 8) bytes_ += static_cast<char>(bits >> shift);
}

void WireWriter::AddBytes(const Field& field, std::string_view bytes) {
  AppendLengthPrefix(field, bytes.size(), bytes_);
  bytes_ += bytes;
}

void WireWriter::Enclose(const Field& field, size_t start) {
  std::string prefix;
  AppendLengthPrefix(field, bytes_.size() - start, prefix);
  bytes_.insert(start, prefix);
}

size_t DecodedValueBytes(const pb::Descriptor& type, std::string_view encoded) {
  pb::io::CodedInputStream in(reinterpret_cast<const uint8_t*>(encoded.data()),
                              static_cast<int>(encoded.size()));
  return EstimateFields(&type, in, encoded, 0);
}

}  // namespace slotstore::internal
