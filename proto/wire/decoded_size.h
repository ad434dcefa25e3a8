#pragma once

#include <cstddef>
#include <string_view>

#include <google/protobuf/descriptor.h>

namespace slotstore::internal {

// About what decoding `encoded` would allocate. Two bytes can stand for an object of a hundred, so
// a large request is weighed before it is parsed.
size_t DecodedRequestBytes(const google::protobuf::Descriptor& type, std::string_view encoded);

}  // namespace slotstore::internal
