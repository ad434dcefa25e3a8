// The fields of an encoded message, read without decoding the rest of it.
#pragma once

#include <string_view>

#include <google/protobuf/descriptor.h>

#include "slotstore/core/world/fields/datum.h"
#include "slotstore/core/world/fields/scratch.h"

namespace slotstore::internal {

// By the name in the .proto file. Null if there is none.
const google::protobuf::FieldDescriptor* ProtoFieldNamed(const google::protobuf::Descriptor& type,
                                                         std::string_view name);

// Whether messages of this type read as something else: a Ref as its handle's string, and
// protobuf's wrappers, Struct, ListValue and Value as what they hold.
bool StandsForItsContent(const google::protobuf::Descriptor& type);

// `encoded` has been checked against the type, in all three.
Datum DatumOf(const google::protobuf::Descriptor& type, std::string_view encoded, Scratch& scratch);
// A field that is not set has its default.
Datum ReadProtoField(std::string_view encoded, const google::protobuf::FieldDescriptor& field,
                     Scratch& scratch);
bool HasProtoField(std::string_view encoded, const google::protobuf::FieldDescriptor& field,
                   Scratch& scratch);

}  // namespace slotstore::internal
