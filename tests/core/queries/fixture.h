#pragma once

#include <string>
#include <vector>

#include <google/protobuf/text_format.h>

#include "slotstore/core/contract/text.h"
#include "slotstore/core/world/read/query_answer.h"
#include "slotstore/tests/model/world_fixture.h"

namespace slotstore::test {

using internal::Concat;
using Handles = std::vector<AnyHandle>;

// A world whose objects are written as JSON in every kind of pool, and asked for by queries that
// are written as text.
class QueryFixture : public WorldFixture {
 protected:
  static v1::QueryRequest RequestOf(const std::string& text) {
    v1::QueryRequest request;
    if (!google::protobuf::TextFormat::ParseFromString(text, &request))
      throw std::runtime_error("not a request: " + text);
    return request;
  }
  absl::StatusOr<v1::QueryResponse> Ask(const v1::QueryRequest& request) const {
    v1::QueryResponse response;
    SLOTSTORE_RETURN_IF_ERROR(Answer(world, request, response, internal::Access::Full()));
    return response;
  }
  static Handles HandlesIn(const v1::QueryResponse& response) {
    Handles handles;
    for (const uint64_t bits : response.handles()) handles.push_back(AnyHandle::FromBits(bits));
    return handles;
  }
  absl::StatusOr<Handles> Where(const std::string& pool, const std::string& condition,
                                const std::string& params = "") const {
    v1::QueryRequest request;
    request.mutable_query()->set_pool(pool);
    request.mutable_query()->set_where(condition);
    request.mutable_query()->set_params(params);
    SLOTSTORE_ASSIGN_OR_RETURN(const v1::QueryResponse response, Ask(request));
    return HandlesIn(response);
  }

  static std::string CreateText(const std::string& pool, const std::string& json) {
    return Concat("create { json: true record_json: true pool: '", pool, "' ", ValuesField(json),
                  "}");
  }
  static std::string UpdateText(AnyHandle handle, const std::string& json) {
    return Concat("update { json: true record_json: true ", To(handle), ValuesField(json), "}");
  }
  AnyHandle Put(const std::string& pool, const std::string& json) {
    return AnyHandle::FromBits(Must(Do(CreateText(pool, json))).response.handles(0));
  }
  // `index` is a v1::Index as text.
  absl::Status AddIndex(const std::string& pool, const std::string& index) {
    return Do(Concat("create_index { pool: '", pool, "' index {", index, "} }")).status();
  }
};

}  // namespace slotstore::test
