#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include <absl/status/statusor.h>
#include <prometheus/counter.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/core/threads/mutex.h"
#include "slotstore/internal/etcd.pb.h"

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
  bool full() const { return request_.success_size() >= 100; }
  const etcdserverpb::TxnRequest& request() const { return request_; }

 private:
  etcdserverpb::TxnRequest request_;
};

// For what Etcd::Commit returned: UNAVAILABLE if a condition did not hold.
absl::Status Applied(const absl::StatusOr<int64_t>& revision);

// A client of etcd. A call tries one endpoint once, and after a failure the next call tries the
// next. Every failure is UNAVAILABLE, and a write that failed may still take effect. Thread-safe.
class Etcd {
 public:
  struct Options {
    std::vector<std::string> endpoints;
    std::optional<Tls> tls;
    std::chrono::milliseconds timeout{0};
  };

  Etcd(Options options, prometheus::Counter& failures);

  // With revisions of 0 if it is missing.
  absl::StatusOr<etcdserverpb::KeyValue> Get(const std::string& key);
  // All keys under `prefix`, which ends in a slash. Up to 5,000 of them are of one revision.
  absl::StatusOr<etcdserverpb::RangeResponse> List(const std::string& prefix);
  // The new revision, or 0 if a condition did not hold.
  absl::StatusOr<int64_t> Commit(const Txn& txn);

  absl::StatusOr<etcdserverpb::LeaseGrantResponse> Grant(std::chrono::seconds ttl);
  // False if the lease has ended.
  absl::StatusOr<bool> Renew(int64_t lease);
  absl::Status Revoke(int64_t lease);

 private:
  struct Endpoint;

  template <typename Invoke>
  absl::Status Call(Invoke invoke);
  absl::StatusOr<etcdserverpb::RangeResponse> Range(const etcdserverpb::RangeRequest& request);

  const Options options_;
  prometheus::Counter& failures_;
  Mutex mutex_;
  size_t next_ ABSL_GUARDED_BY(mutex_) = 0;
  std::shared_ptr<Endpoint> endpoint_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
