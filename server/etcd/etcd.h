#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include <absl/functional/function_ref.h>
#include <absl/status/statusor.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/internal/etcd.pb.h"
#include "slotstore/server/metrics/metrics.h"
#include "slotstore/server/runtime/reloadable.h"

namespace slotstore::internal {

// Changes that etcd makes together, and only if all the conditions hold.
class Txn {
 public:
  // A revision of 0 asks that the key is missing.
  Txn& IfCreatedAt(const std::string& key, int64_t revision);
  Txn& IfModifiedAt(const std::string& key, int64_t revision);
  Txn& Put(const std::string& key, std::string value, int64_t lease = 0);
  Txn& Delete(const std::string& key);

  // etcd takes 128 conditions and 128 changes in one.
  static constexpr int kMostKeys = 100;
  bool full() const { return request_.success_size() >= kMostKeys; }
  const etcdserverpb::TxnRequest& request() const { return request_; }

 private:
  etcdserverpb::TxnRequest request_;
};

// For what Etcd::Commit returned: UNAVAILABLE if a condition did not hold.
absl::Status Applied(const absl::StatusOr<int64_t>& revision);

struct EtcdCredentials {
  std::optional<Tls> tls;
  std::string user;  // empty if etcd asks for no password
  std::string password;
};

// A client of etcd. A call tries one endpoint once, and after a failure the next call tries the
// next. Every failure is UNAVAILABLE, and a write that failed may still take effect. Thread-safe.
class Etcd {
 public:
  struct Options {
    std::vector<std::string> endpoints;
    const Reloadable<EtcdCredentials>& credentials;  // outlives the client
    std::chrono::milliseconds timeout{0};
  };

  Etcd(Options options, Metrics& metrics);

  // With revisions of 0 if it is missing.
  absl::StatusOr<etcdserverpb::KeyValue> Get(const std::string& key);
  // The same for as many keys as fill a Txn, in one call.
  absl::StatusOr<std::vector<etcdserverpb::KeyValue>> GetMany(const std::vector<std::string>& keys);
  // Gives `take` all keys under `prefix`, which ends in a slash, in pages of 10,000. Each page is
  // of one revision. With `patient` it waits as long as a page out of millions of keys can take.
  absl::Status List(const std::string& prefix, bool patient,
                    absl::FunctionRef<absl::Status(const etcdserverpb::RangeResponse&)> take);
  // The new revision, or 0 if a condition did not hold.
  absl::StatusOr<int64_t> Commit(const Txn& txn);

  absl::StatusOr<etcdserverpb::LeaseGrantResponse> Grant(std::chrono::seconds ttl);
  // False if the lease has ended.
  absl::StatusOr<bool> Renew(int64_t lease);
  absl::Status Revoke(int64_t lease);

 private:
  struct Endpoint;

  using Clock = std::chrono::steady_clock;

  template <typename Invoke>
  absl::Status Call(Invoke invoke, int patience = 1);
  template <typename Invoke>
  auto Attempt(const std::shared_ptr<Endpoint>& endpoint, const std::string& token, int patience,
               Invoke invoke);
  // The token for the next call. It logs in unless it has one other than `refused`.
  absl::StatusOr<std::string> Token(const std::shared_ptr<Endpoint>& endpoint,
                                    const std::optional<std::string>& refused);

  const Options options_;
  Metrics& metrics_;
  Mutex mutex_;
  size_t current_ ABSL_GUARDED_BY(mutex_) = 0;
  std::vector<std::shared_ptr<Endpoint>> endpoints_ ABSL_GUARDED_BY(mutex_);  // null until used

  Mutex login_mutex_{LockRank::kRegistry};  // held while it logs in
  std::optional<std::string> token_ ABSL_GUARDED_BY(login_mutex_);
  absl::Status login_failure_ ABSL_GUARDED_BY(login_mutex_);
  Clock::time_point next_login_ ABSL_GUARDED_BY(login_mutex_);
  std::atomic<Clock::time_point> answered_at_;
};

}  // namespace slotstore::internal
