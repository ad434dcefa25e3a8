#include "slotstore/server/engine/leases.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {

absl::Status Leases::Renew(const World& world, uint64_t session, Clock::time_point now) {
  if (session == 0) return Error(Reason::kInvalidRequest, "the request names no session");
  SLOTSTORE_RETURN_IF_ERROR(world.CheckSession(session));
  ends_[session] = now + std::chrono::milliseconds(world.sessions().at(session).ttl_ms());
  return absl::OkStatus();
}

std::vector<uint64_t> Leases::Lapsed(const World& world, Clock::time_point now) {
  absl::erase_if(ends_, [&](const auto& each) { return !world.sessions().contains(each.first); });
  std::vector<uint64_t> lapsed;
  Clock::time_point next_end = Clock::time_point::max();
  for (const auto& [id, session] : world.sessions()) {
    const Clock::time_point end =
        ends_.try_emplace(id, now + std::chrono::milliseconds(session.ttl_ms())).first->second;
    if (end <= now) lapsed.push_back(id);
    next_end = std::min(next_end, end);
    newest_seen_ = id;
  }
  next_end_ = next_end;
  return lapsed;
}

}  // namespace slotstore::internal
