// Protobuf's wire format, for work that should not need a decoded message.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include <google/protobuf/descriptor.h>

namespace slotstore::internal {

void AppendVarint(uint64_t value, std::string& out);

// One field as it lies in an encoded message.
struct WireField {
  bool is_length_delimited() const { return !length.empty(); }
  bool HasWireTypeOf(const google::protobuf::FieldDescriptor& field) const;

  uint32_t tag = 0;
  uint64_t number_value = 0;  // unless it is length-delimited
  std::string_view whole;
  std::string_view length;   // the varint before the content, if there is one
  std::string_view content;  // after the tag and the length
};

// Goes through the fields of an encoded message. It stops at a group, and at what is malformed.
class WireReader {
 public:
  explicit WireReader(std::string_view message) : rest_(message) { Next(); }

  void Next();
  bool done() const { return field_.tag == 0; }
  // Once it is done: whether it got to the end.
  bool ok() const { return rest_.empty(); }
  const WireField& field() const { return field_; }
  int number() const { return static_cast<int>(field_.tag >> 3); }

 private:
  std::string_view rest_;
  WireField field_;
};

// Whether `content` is whole elements of a repeated number field.
bool IsPackedList(const google::protobuf::FieldDescriptor& field, std::string_view content);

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
