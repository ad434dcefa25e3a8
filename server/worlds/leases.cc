#include "slotstore/server/worlds/leases.h"

#include <algorithm>

namespace slotstore::internal {

Leases::Hold Leases::TryHold(uint64_t session, const Access& access) {
  const MutexLock lock(mutex_);
  const auto found = leases_.find(session);
  if (found == leases_.end()) return nullptr;
  const std::shared_ptr<Lease>& lease = found->second;
  if (!access.Holds(lease->holder)) return nullptr;
  ++lease->holds;
  return {lease.get(), [lease, &clock = clock_](void*) {
            if (lease->end.load() != Duration::max()) lease->end = clock.now() + lease->ttl;
            --lease->holds;
          }};
}

void Leases::Track(const v1::Session& session, uint64_t position) {
  const MutexLock lock(mutex_);
  LeaseOf(session, position);
}

Leases::Lease& Leases::LeaseOf(const v1::Session& session, uint64_t position) {
  std::shared_ptr<Lease>& lease = leases_[session.id()];
  if (!lease) {
    lease = std::make_shared<Lease>();
    lease->holder = session.holder();
    lease->ttl = std::chrono::milliseconds(session.ttl_ms());
    lease->position = position;
  }
  return *lease;
}

std::vector<uint64_t> Leases::Lapsed(const World& world, uint64_t position, uint64_t committed) {
  const Duration now = clock_.now();
  const MutexLock lock(mutex_);
  absl::erase_if(leases_, [&](const auto& each) { return !world.sessions().contains(each.first); });
  std::vector<uint64_t> lapsed;
  Duration next_end = Duration::max();
  for (const auto& [id, session] : world.sessions()) {
    Lease& lease = LeaseOf(session, position);
    newest_seen_ = id;
    if (lease.position > committed) {
      next_end = now;
      continue;
    }
    if (lease.holds > 0 || lease.end.load() == Duration::max()) lease.end = now + lease.ttl;
    if (lease.end.load() <= now) lapsed.push_back(id);
    next_end = std::min(next_end, lease.end.load());
  }
  next_end_ = next_end;
  return lapsed;
}

void Leases::StartAfresh() {
  const MutexLock lock(mutex_);
  for (const auto& [id, lease] : leases_) lease->end = Duration::max();
  newest_seen_ = 0;
}

}  // namespace slotstore::internal
