#include "slotstore/server/cluster/etcd.h"

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/internal/etcd.grpc.pb.h"
#include "slotstore/proto/wire/channel.h"

namespace slotstore::internal {
namespace {

constexpr int kKeysPerPage = 5000;

}  // namespace

Txn& Txn::IfCreatedAt(const std::string& key, int64_t revision) {
  etcdserverpb::Compare& compare = *request_.add_compare();
  compare.set_key(key);
  compare.set_target(etcdserverpb::Compare::CREATE);
  compare.set_create_revision(revision);
  return *this;
}

Txn& Txn::IfModifiedAt(const std::string& key, int64_t revision) {
  etcdserverpb::Compare& compare = *request_.add_compare();
  compare.set_key(key);
  compare.set_target(etcdserverpb::Compare::MOD);
  compare.set_mod_revision(revision);
  return *this;
}

Txn& Txn::Put(const std::string& key, std::string value, int64_t lease) {
  etcdserverpb::PutRequest& put = *request_.add_success()->mutable_put();
  put.set_key(key);
  put.set_value(std::move(value));
  put.set_lease(lease);
  return *this;
}

Txn& Txn::Delete(const std::string& key) {
  request_.add_success()->mutable_delete_range()->set_key(key);
  return *this;
}

struct Etcd::Endpoint {
  Endpoint(std::string where, const std::optional<Tls>& tls)
      : address(std::move(where)),
        channel(OpenChannel(address, {.tls = tls})),
        kv(channel),
        leases(channel) {}

  const std::string address;
  const std::shared_ptr<grpc::Channel> channel;
  etcdserverpb::KV::Stub kv;
  etcdserverpb::Lease::Stub leases;
};

absl::Status Applied(const absl::StatusOr<int64_t>& revision) {
  if (!revision.ok() || *revision != 0) return revision.status();
  return Error(Reason::kUnavailable, "another server changed etcd at the same time");
}

Etcd::Etcd(Options options, prometheus::Counter& failures)
    : options_(std::move(options)), failures_(failures) {}

template <typename Invoke>
absl::Status Etcd::Call(Invoke invoke) {
  MutexLock lock(mutex_);
  if (!endpoint_) {
    endpoint_ = std::make_shared<Endpoint>(options_.endpoints[next_++ % options_.endpoints.size()],
                                           options_.tls);
  }
  const std::shared_ptr<Endpoint> endpoint = endpoint_;
  lock.Unlock();
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + options_.timeout);
  const grpc::Status status = invoke(*endpoint, context);
  if (status.ok()) return absl::OkStatus();
  failures_.Increment();
  // A new connection also gets round one that TCP has backed off on.
  lock.Lock();
  if (endpoint_ == endpoint) endpoint_.reset();
  return Error(Reason::kUnavailable, "etcd at ", endpoint->address, ": ",
               Printable(status.error_message()));
}

absl::StatusOr<etcdserverpb::RangeResponse> Etcd::Range(const etcdserverpb::RangeRequest& request) {
  etcdserverpb::RangeResponse response;
  SLOTSTORE_RETURN_IF_ERROR(Call([&](Endpoint& endpoint, grpc::ClientContext& context) {
    return endpoint.kv.Range(&context, request, &response);
  }));
  return response;
}

absl::StatusOr<etcdserverpb::KeyValue> Etcd::Get(const std::string& key) {
  etcdserverpb::RangeRequest request;
  request.set_key(key);
  SLOTSTORE_ASSIGN_OR_RETURN(const auto response, Range(request));
  return response.kvs().empty() ? etcdserverpb::KeyValue() : response.kvs(0);
}

absl::StatusOr<etcdserverpb::RangeResponse> Etcd::List(const std::string& prefix) {
  etcdserverpb::RangeRequest request;
  request.set_key(prefix);
  request.set_range_end(prefix);
  ++request.mutable_range_end()->back();
  request.set_limit(kKeysPerPage);
  for (etcdserverpb::RangeResponse all;; request.set_key(all.kvs().rbegin()->key() + '\0')) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto page, Range(request));
    all.MergeFrom(page);
    if (!page.more() || page.kvs().empty()) return all;
  }
}

absl::StatusOr<int64_t> Etcd::Commit(const Txn& txn) {
  etcdserverpb::TxnResponse response;
  SLOTSTORE_RETURN_IF_ERROR(Call([&](Endpoint& endpoint, grpc::ClientContext& context) {
    return endpoint.kv.Txn(&context, txn.request(), &response);
  }));
  return response.succeeded() ? response.header().revision() : 0;
}

absl::StatusOr<etcdserverpb::LeaseGrantResponse> Etcd::Grant(std::chrono::seconds ttl) {
  etcdserverpb::LeaseGrantRequest request;
  etcdserverpb::LeaseGrantResponse response;
  request.set_ttl_seconds(ttl.count());
  SLOTSTORE_RETURN_IF_ERROR(Call([&](Endpoint& endpoint, grpc::ClientContext& context) {
    return endpoint.leases.LeaseGrant(&context, request, &response);
  }));
  return response;
}

absl::StatusOr<bool> Etcd::Renew(int64_t lease) {
  etcdserverpb::LeaseKeepAliveRequest request;
  etcdserverpb::LeaseKeepAliveResponse response;
  request.set_id(lease);
  SLOTSTORE_RETURN_IF_ERROR(Call([&](Endpoint& endpoint, grpc::ClientContext& context) {
    const auto stream = endpoint.leases.LeaseKeepAlive(&context);
    const bool answered = stream->Write(request) && stream->Read(&response);
    stream->WritesDone();
    const grpc::Status ending = stream->Finish();
    if (answered) return grpc::Status::OK;
    return ending.ok() ? grpc::Status(grpc::UNAVAILABLE, "no answer to a renewal") : ending;
  }));
  return response.ttl_seconds() > 0;
}

absl::Status Etcd::Revoke(int64_t lease) {
  etcdserverpb::LeaseRevokeRequest request;
  etcdserverpb::LeaseRevokeResponse response;
  request.set_id(lease);
  return Call([&](Endpoint& endpoint, grpc::ClientContext& context) {
    return endpoint.leases.LeaseRevoke(&context, request, &response);
  });
}

}  // namespace slotstore::internal
