// The reads that the index of references answers.
#include "slotstore/core/contract/error.h"
#include "slotstore/core/world/read/read.h"

namespace slotstore::internal {
namespace {

constexpr int kReferencesPerPage = 50'000;

}  // namespace

absl::Status Answer(const World& world, const v1::ListReferrersRequest& request,
                    v1::ListReferrersResponse& response, const Access& access) {
  const auto wanted = AnyHandle::FromBits(request.handle());
  const auto after = AnyHandle::FromBits(request.after());
  SLOTSTORE_RETURN_IF_ERROR(CheckWellFormed(wanted));
  if (!access.player) SLOTSTORE_RETURN_IF_ERROR(access.Require(Right::kRead, world, wanted));
  if (after) SLOTSTORE_RETURN_IF_ERROR(CheckWellFormed(after));
  for (const auto& pool : world.pools()) {
    if (pool->id() < after.pool() || response.more() ||
        (access.player ? world.rules()->Text(Rule::kRead, pool->description().name()).empty()
                       : access.On(pool->description().name()) < Right::kRead))
      continue;
    const uint32_t from_index = after && pool->id() == after.pool() ? after.index() + 1 : 0;
    pool->links().ForEachTo(wanted.bits(), from_index, [&](uint32_t referrer, AnyHandle target) {
      if (target != wanted) return false;
      if (access.player && !access.Sees(world, pool->slots().HandleAt(referrer))) return true;
      response.set_more(response.handles_size() == PageSize(request.page_size()));
      if (!response.more()) response.add_handles(pool->slots().HandleAt(referrer).bits());
      return !response.more();
    });
  }
  return absl::OkStatus();
}

absl::Status Answer(const World& world, const v1::ListDanglingRequest& request,
                    v1::ListDanglingResponse& response, const Access& access) {
  const auto after = AnyHandle::FromBits(request.after().referrer());
  int seen = 0;
  for (const auto& pool : world.pools()) {
    if (pool->id() < after.pool() || response.has_next() ||
        access.On(pool->description().name()) < Right::kRead)
      continue;
    const bool resuming = after && pool->id() == after.pool();
    pool->links().ForEachFrom(
        resuming ? after.index() : 0, resuming ? request.after().target() + 1 : 0,
        [&](uint32_t referrer, AnyHandle target) {
          v1::Reference reference;
          reference.set_referrer(pool->slots().HandleAt(referrer).bits());
          reference.set_target(target.bits());
          if (world.Find(target) == nullptr && access.On(world, target) >= Right::kRead)
            *response.add_references() = reference;
          if (++seen == kReferencesPerPage) *response.mutable_next() = reference;
          return !response.has_next();
        });
  }
  return absl::OkStatus();
}

}  // namespace slotstore::internal
