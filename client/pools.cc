// Client's calls on pools, and those that describe a world as a whole.
#include <utility>

#include "slotstore/client/client.h"
#include "slotstore/client/internal/calls/unary_call.h"
#include "slotstore/core/contract/text.h"

namespace slotstore {

absl::StatusOr<uint8_t> Client::CreatePool(const PoolSpec& pool) const {
  SLOTSTORE_ASSIGN_OR_RETURN(const CommitResult result,
                             Commit(std::move(Batch().CreatePool(pool))));
  if (result.pool_ids.empty())
    return internal::Error(Reason::kUnknown, "the server's reply lacks the pool");
  return result.pool_ids.front();
}

absl::StatusOr<std::vector<v1::Pool>> Client::ListPools() const {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto response,
                             Unary<v1::ListPoolsResponse>(v1::ListPoolsRequest()));
  return std::vector<v1::Pool>(response.pools().begin(), response.pools().end());
}

absl::StatusOr<v1::Pool> Client::GetPool(std::string_view name) const {
  SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("pool", name));
  v1::ListPoolsRequest request;
  request.set_pool(std::string(name));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto response, Unary<v1::ListPoolsResponse>(request));
  if (response.pools().empty())
    return internal::Error(Reason::kUnknown, "the server's reply lacks the pool");
  return response.pools(0);
}

absl::Status Client::UpgradePool(const PoolSpec& pool) const {
  return Commit(std::move(Batch().UpgradePool(pool))).status();
}

absl::Status Client::ClearPool(std::string_view pool) const {
  return Commit(std::move(Batch().ClearPool(pool))).status();
}

absl::Status Client::DropPool(std::string_view pool) const {
  return Commit(std::move(Batch().DropPool(pool))).status();
}

absl::StatusOr<uint64_t> Client::Revision() const {
  SLOTSTORE_ASSIGN_OR_RETURN(const Objects none, GetMany(TargetList(), {}));
  return none.world_revision();
}

absl::StatusOr<v1::DigestResponse> Client::Digest() const {
  return Unary<v1::DigestResponse>(v1::DigestRequest());
}

absl::StatusOr<v1::StatsResponse> Client::Stats(bool include_pages) const {
  v1::StatsRequest request;
  request.set_include_pages(include_pages);
  return Unary<v1::StatsResponse>(request);
}

absl::StatusOr<v1::CompactResponse> Client::Compact() const {
  return Unary<v1::CompactResponse>(v1::CompactRequest());
}

}  // namespace slotstore
