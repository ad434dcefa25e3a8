#include "slotstore/proto/wire/decoded_size.h"

#include <algorithm>

#include <google/protobuf/io/coded_stream.h>
#include <google/protobuf/wire_format_lite.h>

namespace slotstore::internal {

// No request type contains itself, so the recursion is as shallow as they are.
size_t DecodedRequestBytes(const google::protobuf::Descriptor& type, std::string_view encoded) {
  using Field = google::protobuf::FieldDescriptor;
  using Wire = google::protobuf::internal::WireFormatLite;
  constexpr size_t kMessageCost = 112;
  constexpr size_t kStringCost = 48;
  constexpr size_t kNumberCost = 8;
  google::protobuf::io::CodedInputStream in(reinterpret_cast<const uint8_t*>(encoded.data()),
                                            static_cast<int>(encoded.size()));
  size_t bytes = kMessageCost;
  while (const uint32_t tag = in.ReadTag()) {
    const Field* field = type.FindFieldByNumber(Wire::GetTagFieldNumber(tag));
    const int start = in.CurrentPosition();
    if (Wire::GetTagWireType(tag) != Wire::WIRETYPE_LENGTH_DELIMITED) {
      if (!Wire::SkipField(&in, tag)) break;
      // An unknown field, or one of the wrong type, is kept; a group can hold any number of them.
      const bool group = Wire::GetTagWireType(tag) == Wire::WIRETYPE_START_GROUP;
      bytes += group ? (in.CurrentPosition() - start + 1) * kStringCost : 2 * kNumberCost;
      continue;
    }
    uint32_t length = 0;
    if (!in.ReadVarint32(&length)) break;
    const std::string_view content = encoded.substr(in.CurrentPosition(), length);
    if (field != nullptr && field->type() == Field::TYPE_MESSAGE) {
      bytes += DecodedRequestBytes(*field->message_type(), content);
    } else if (field != nullptr && field->is_packable() && field->type() != Field::TYPE_FIXED64) {
      bytes += kNumberCost * std::count_if(content.begin(), content.end(),
                                           [](char each) { return (each & 0x80) == 0; });
    } else {
      bytes += kStringCost + content.size();
    }
    if (!in.Skip(static_cast<int>(content.size()))) break;
  }
  return bytes;
}

}  // namespace slotstore::internal
