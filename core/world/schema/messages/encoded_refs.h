#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include <google/protobuf/descriptor.h>

#include "slotstore/core/world/schema/reference.h"

namespace slotstore::internal {

// The references of a proto value, found in its encoding. For a large value that takes a small
// part of the time that decoding does, and memory only for the references.
class EncodedRefs {
 public:
  // Nothing unless `value` is valid, all proto3, and laid out as encoders do it: known fields in
  // order, and no field, oneof or map key twice. Decoding it then tells whether anything is wrong.
  // `value` outlives the result.
  static std::optional<EncodedRefs> Find(const google::protobuf::Descriptor& type,
                                         std::string_view value, v1::OnDestroy pool_policy);

  void AppendTo(References& found) const;
  // As Schema::Retargeted.
  std::string Retargeted(Retarget retarget) const;

 private:
  class Finder;

  // A message inside the value that holds references, at some depth.
  struct Holder {
    size_t parent;            // its place in holders_, where the value itself is first
    std::string_view length;  // the varint before its content
    size_t content_bytes;
  };
  struct Found {
    Reference reference;
    std::string_view handle;  // its eight bytes
    std::string_view field;   // all that goes if it is removed: the field, or its map entry
    size_t holder;            // of `field`
  };

  std::string_view value_;
  std::vector<Holder> holders_;  // each after its parent
  std::vector<Found> found_;
};

}  // namespace slotstore::internal
