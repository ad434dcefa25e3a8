#include "slotstore/server/role/role.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/core/memory/checks.h"

namespace slotstore::internal {

void Role::Enter(Phase next) {
  const Phase before = phase_.exchange(next);
  Require(before != next && !(before == Phase::kPrimary && next == Phase::kReplica),
          "the server's role makes a transition that it does not have");
}

void Role::NotePrimary(const std::string& address) {
  const MutexLock lock(mutex_);
  primary_address_ = address;
}

std::string Role::primary_address() const {
  const MutexLock lock(mutex_);
  return primary() ? "" : primary_address_;
}

absl::Status Role::CheckPrimary() const {
  if (primary()) {
    if (topology_.group.empty() ||
        runtime_.Now() < std::min(lease_end_.load(), unrivaled_until_.load()))
      return absl::OkStatus();
    return Error(Reason::kUnavailable, "the primary could not renew its lease in etcd");
  }
  const std::string address = primary_address();
  if (address.empty())
    return Error(Reason::kUnavailable, "group ", topology_.group, " has no primary just now");
  return WithDetail(
      Error(Reason::kNotPrimary, "this is a read-only replica; the primary is ", address),
      kPrimaryDetail, address);
}

absl::Status Role::CheckReadable(bool allow_replica) const {
  const Phase phase = phase_;
  if (!topology_.group.empty() && (phase != Phase::kReplica || !allow_replica))
    return CheckPrimary();
  if (phase != Phase::kUnsynced) return absl::OkStatus();
  return Error(Reason::kUnavailable, "this replica has not yet synced with ", topology_.follow);
}

absl::Status Role::CheckWritable() const {
  SLOTSTORE_RETURN_IF_ERROR(CheckPrimary());
  return journal_.CheckWritable();
}

absl::Status Role::CheckStandby() const {
  if (!primary() || !replica_tracker_.Stuck()) return absl::OkStatus();
  if (!topology_.group.empty()) {
    return Error(Reason::kUnavailable,
                 "writes are waiting for a standby; start another server in group ",
                 topology_.group, ", or see --without-standby");
  }
  return Error(Reason::kUnavailable, "writes are waiting for the synchronous replica ",
               Quote(topology_.synchronous_replica), ", which is not connected");
}

}  // namespace slotstore::internal
