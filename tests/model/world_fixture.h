#pragma once

#include <stdexcept>
#include <string>

#include <google/protobuf/compiler/parser.h>
#include <google/protobuf/descriptor.pb.h>
#include <google/protobuf/io/tokenizer.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>
#include <gtest/gtest.h>

#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/read/read.h"
#include "slotstore/tests/model/text_batches.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {

// The encoded FileDescriptorSet of one .proto file, whose names and options are not yet resolved.
inline std::string SchemaOf(const std::string& source) {
  google::protobuf::io::ArrayInputStream stream(source.data(), static_cast<int>(source.size()));
  google::protobuf::io::Tokenizer tokens(&stream, nullptr);
  google::protobuf::FileDescriptorSet set;
  if (!google::protobuf::compiler::Parser().Parse(&tokens, set.add_file()))
    throw std::runtime_error("the schema does not parse");
  set.mutable_file(0)->set_name("test.proto");
  set.mutable_file(0)->clear_source_code_info();
  return set.SerializeAsString();
}

// A world without a server, whose values are written and read as JSON.
class WorldFixture : public testing::Test {
 protected:
  absl::Status AddProtoPool(const std::string& name, const std::string& message,
                            const std::string& source, const std::string& more = "") {
    v1::CommitRequest request =
        BatchOf(internal::Concat("operations { create_pool { name: '", name,
                                 "' type: 'proto:", message, "' ", more, " } }"));
    request.mutable_operations(0)->mutable_create_pool()->set_schema(SchemaOf(source));
    return CommitAsAdmin(world, request).status();
  }

  // `attributes` is a v1::AttributeChange as text.
  absl::StatusOr<AnyHandle> Create(const std::string& pool, const std::string& json,
                                   const std::string& attributes = "") {
    v1::CommitRequest request = BatchOf(internal::Concat(
        "operations { create { json: true pool: '", pool, "' attributes {", attributes, "} } }"));
    internal::AppendValue(json, *request.mutable_operations(0)->mutable_create()->mutable_values());
    SLOTSTORE_ASSIGN_OR_RETURN(const internal::Committed committed, CommitAsAdmin(world, request));
    return AnyHandle::FromBits(committed.response.handles(0));
  }

  // `operation` is a v1::Operation as text.
  absl::StatusOr<internal::Committed> Do(const std::string& operation) {
    return RunBatch(world, "operations {" + operation + "}");
  }

  std::string JsonOf(AnyHandle handle) const {
    v1::GetRequest request;
    request.mutable_targets()->add_handles(handle.bits());
    request.set_json(true);
    v1::GetResponse response;
    Must(Answer(world, request, response, internal::Access::Full()));
    return response.values().data();
  }

  static std::string To(AnyHandle handle) {
    return internal::Concat("targets { handles: ", handle.bits(), " } ");
  }
  static std::string RefTo(AnyHandle handle) {
    return internal::Concat(R"({"$handle":")", ToString(handle), "\"}");
  }

  internal::World world;
};

}  // namespace slotstore::test
