#include "slotstore/server/etcd/lease.h"

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

constexpr int kRenewalsPerTtl = 5;
constexpr auto kRenewalRetry = std::chrono::milliseconds(50);

}  // namespace

absl::StatusOr<std::unique_ptr<Lease>> Lease::Grant(Etcd& etcd, std::chrono::seconds ttl,
                                                    std::string key, Listener listener) {
  const Clock::time_point sent = Clock::now();
  SLOTSTORE_ASSIGN_OR_RETURN(const auto granted, etcd.Grant(ttl));
  std::unique_ptr<Lease> lease(new Lease(etcd, granted, std::move(key), std::move(listener)));
  lease->NoteRenewed(sent);
  return lease;
}

Lease::Lease(Etcd& etcd, const etcdserverpb::LeaseGrantResponse& granted, std::string key,
             Listener listener)
    : etcd_(etcd),
      id_(granted.id()),
      ttl_(std::chrono::seconds(granted.ttl_seconds())),
      key_(std::move(key)),
      listener_(std::move(listener)) {}

void Lease::NoteRenewed(Clock::time_point sent) {
  // etcd counts from when it got the call, which is later. The tenth is for clocks that drift.
  sure_until_ = sent + ttl_ * 9 / 10;
  listener_(sure_until_);
  executor_.PostAt(sent + ttl_ / kRenewalsPerTtl, [this] { Renew(); });
}

void Lease::Renew() {
  const Clock::time_point sent = Clock::now();
  const absl::StatusOr<bool> alive = etcd_.Renew(id_);
  ended_ = alive.ok() && !*alive;
  if (ended_) return;
  if (alive.ok()) {
    // An etcd member that has lost its quorum may still renew, but cannot answer a read.
    const auto held = etcd_.Get(key_);
    if (held.ok() && held->lease() == id_) return NoteRenewed(sent);
  }
  executor_.PostAt(Clock::now() + kRenewalRetry, [this] { Renew(); });
}

}  // namespace slotstore::internal
