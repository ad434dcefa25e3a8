#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>

#include "slotstore/server/etcd/etcd.h"
#include "slotstore/server/runtime/thread_pool.h"

namespace slotstore::internal {

// A lease in etcd, kept alive on a thread of its own. Thread-safe.
class Lease {
 public:
  using Clock = std::chrono::steady_clock;
  // Hears until when the lease surely lasts, at the start and after each renewal.
  using Listener = std::function<void(Clock::time_point)>;

  // `key` is one that the holder puts under the lease.
  static absl::StatusOr<std::unique_ptr<Lease>> Grant(Etcd& etcd, std::chrono::seconds ttl,
                                                      std::string key, Listener listener);

  int64_t id() const { return id_; }
  std::chrono::milliseconds ttl() const { return ttl_; }
  bool sure() const { return Clock::now() < sure_until_.load(); }
  bool ended() const { return ended_; }

 private:
  Lease(Etcd& etcd, const etcdserverpb::LeaseGrantResponse& granted, std::string key,
        Listener listener);
  void NoteRenewed(Clock::time_point sent);
  void Renew();

  Etcd& etcd_;
  const int64_t id_;
  const std::chrono::milliseconds ttl_;
  const std::string key_;
  const Listener listener_;
  std::atomic<Clock::time_point> sure_until_;
  std::atomic<bool> ended_ = false;
  ThreadPool executor_{1};
};

}  // namespace slotstore::internal
