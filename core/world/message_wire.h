// Protobuf's wire format, for work that should not need a decoded message.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include <google/protobuf/descriptor.h>

namespace slotstore::internal {

// Appends fields to an encoded message.
class WireWriter {
 public:
  using Field = google::protobuf::FieldDescriptor;

  // `bits` is an integer in two's complement, or the bits of a float or a double.
  void AddNumber(const Field& field, uint64_t bits);
  // The same without the tag, for an element of a packed list.
  void AddBareNumber(const Field& field, uint64_t bits);
  void AddBytes(const Field& field, std::string_view bytes);
  // Makes all that was added from `start` on the content of one message, string or packed list.
  void Enclose(const Field& field, size_t start);

  size_t size() const { return bytes_.size(); }
  std::string Take() && { return std::move(bytes_); }

 private:
  std::string bytes_;
};

// An estimate of the memory that `encoded` takes once it is decoded. It may be malformed.
size_t DecodedValueBytes(const google::protobuf::Descriptor& type, std::string_view encoded);

}  // namespace slotstore::internal
