// Answers to reads. The caller fills in the headers, and has checked that `access` may read
// somewhere in the world.
#pragma once

#include <cstddef>
#include <cstdint>

#include <absl/status/status.h>

#include "slotstore/core/world/access/access.h"
#include "slotstore/core/world/state/world.h"
#include "slotstore/v1/admin.pb.h"
#include "slotstore/v1/batch.pb.h"
#include "slotstore/v1/references.pb.h"

namespace slotstore::internal {

// Stops with LIMIT_EXCEEDED once the values and names pass `max_bytes`.
absl::Status Answer(const World& world, const v1::GetRequest& request, v1::GetResponse& response,
                    const Access& access, size_t max_bytes = limits::kBatchBytes);
absl::Status Answer(const World& world, const v1::ListRequest& request, v1::ListResponse& response,
                    const Access& access);
absl::Status Answer(const World& world, const v1::ListPoolsRequest& request,
                    v1::ListPoolsResponse& response, const Access& access);
absl::Status Answer(const World& world, const v1::ListSessionsRequest& request,
                    v1::ListSessionsResponse& response, const Access& access);
absl::Status Answer(const World& world, const v1::ListRulesRequest& request,
                    v1::ListRulesResponse& response, const Access& access);
absl::Status Answer(const World& world, const v1::StatsRequest& request,
                    v1::StatsResponse& response, const Access& access);
absl::Status Answer(const World& world, const v1::ListReferrersRequest& request,
                    v1::ListReferrersResponse& response, const Access& access);
absl::Status Answer(const World& world, const v1::ListDanglingRequest& request,
                    v1::ListDanglingResponse& response, const Access& access);

// The objects in a page of a listing, for the size that was asked.
int PageSize(uint32_t asked);
// A page ends early once its values and names have come to this.
inline constexpr size_t kPageBytes = limits::kMiB;

// Whether a read asks for this type's values as JSON, although they are stored in another form.
template <typename Request>
bool WantsJson(const Request& request, const PoolType& type) {
  return type.schema ? request.json() : type.layout && request.record_json();
}
// For `include_fields`. A pool is listed once, and only if it has fields.
void AddFieldsOf(const ObjectPool& pool, google::protobuf::RepeatedPtrField<v1::PoolFields>& list);

}  // namespace slotstore::internal
