#include "slotstore/server/etcd/etcd.h"

#include <absl/strings/match.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/internal/etcd.grpc.pb.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/deadline.h"

namespace slotstore::internal {
namespace {

constexpr int kTimeoutsBeforeNewLogin = 4;
// With the longest names, a page still fits gRPC's 4 MiB.
constexpr int kKeysPerPage = 10'000;
// Times the usual timeout. Checking a password is slow on purpose.
constexpr int kLoginPatience = 3;
constexpr int kListingPatience = 30;
constexpr auto kLoginPause = std::chrono::seconds(1);

// etcd gives these before it does anything, so the call can be made again.
bool WantsLogin(const grpc::Status& status) {
  return status.error_code() == grpc::UNAUTHENTICATED ||
         absl::StrContains(status.error_message(), "user name is empty") ||
         absl::StrContains(status.error_message(), "invalid auth token") ||
         absl::StrContains(status.error_message(), "auth store is old") ||
         absl::StrContains(status.error_message(), "revision in header is old");
}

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
        opened_with(tls),
        channel(OpenChannel(address, {.tls = tls}, kPeerConnectMs)),
        kv(channel),
        leases(channel),
        auth(channel) {}

  absl::Status Failure(const grpc::Status& status, std::string_view remedy = "") const {
    return Error(Reason::kUnavailable, "etcd at ", address, ": ", Printable(status.error_message()),
                 remedy);
  }

  const std::string address;
  const std::optional<Tls> opened_with;
  const std::shared_ptr<grpc::Channel> channel;
  etcdserverpb::KV::Stub kv;
  etcdserverpb::Lease::Stub leases;
  etcdserverpb::Auth::Stub auth;
};

absl::Status Applied(const absl::StatusOr<int64_t>& revision) {
  if (!revision.ok() || *revision != 0) return revision.status();
  return Error(Reason::kUnavailable, "another server changed etcd at the same time");
}

Etcd::Etcd(Options options, Metrics& metrics)
    : options_(std::move(options)), metrics_(metrics), endpoints_(options_.endpoints.size()) {}

template <typename Invoke>
auto Etcd::Attempt(const std::shared_ptr<Endpoint>& endpoint, const std::string& token,
                   int patience, Invoke invoke) {
  const bool was_connected = endpoint->channel->GetState(false) == GRPC_CHANNEL_READY;
  grpc::ClientContext context;
  context.set_deadline(MonotonicTimeIn(options_.timeout * patience));
  if (!token.empty()) context.AddMetadata("token", token);
  metrics_.etcd_requests.Increment();
  grpc::Status status = invoke(*endpoint, context);
  if (status.ok() || WantsLogin(status)) return status;
  metrics_.etcd_failures.Increment();
  // A new connection gets round one that TCP has backed off on. But one that is still being made is
  // kept, since looking up the name may take longer than any one call waits.
  const bool broken = (was_connected && status.error_code() == grpc::DEADLINE_EXCEEDED) ||
                      endpoint->channel->GetState(false) == GRPC_CHANNEL_TRANSIENT_FAILURE;
  const MutexLock lock(mutex_);
  if (endpoints_[current_] != endpoint) return status;
  if (broken) endpoints_[current_].reset();
  current_ = (current_ + 1) % endpoints_.size();
  return status;
}

absl::StatusOr<std::string> Etcd::Token(const std::shared_ptr<Endpoint>& endpoint,
                                        const std::optional<std::string>& refused) {
  const EtcdCredentials credentials = options_.credentials.Get();
  if (credentials.user.empty()) return "";
  const MutexLock lock(login_mutex_);
  if (token_ && token_ != refused) return *token_;
  token_.reset();
  if (Clock::now() < next_login_) return login_failure_;
  etcdserverpb::AuthenticateRequest request;
  etcdserverpb::AuthenticateResponse response;
  request.set_name(credentials.user);
  request.set_password(credentials.password);
  const grpc::Status status =
      Attempt(endpoint, "", kLoginPatience, [&](Endpoint& each, grpc::ClientContext& context) {
        return each.auth.Authenticate(&context, request, &response);
      });
  // The servers can be given their password before etcd is told to ask for it.
  if (status.ok() || absl::StrContains(status.error_message(), "authentication is not enabled"))
    return token_.emplace(response.token());
  const bool wrong = status.error_code() == grpc::INVALID_ARGUMENT;
  // The calls that have queued behind this one should not each wait as long.
  if (wrong || status.error_code() == grpc::DEADLINE_EXCEEDED)
    next_login_ = Clock::now() + (wrong ? kLoginPause : options_.timeout / 10);
  return login_failure_ =
             endpoint->Failure(status, wrong ? "; check --etcd-user and --etcd-password-file" : "");
}

template <typename Invoke>
absl::Status Etcd::Call(Invoke invoke, int patience) {
  const EtcdCredentials credentials = options_.credentials.Get();
  MutexLock lock(mutex_);
  std::shared_ptr<Endpoint>& place = endpoints_[current_];
  if (!place || place->opened_with != credentials.tls)
    place = std::make_shared<Endpoint>(options_.endpoints[current_], credentials.tls);
  const std::shared_ptr<Endpoint> endpoint = place;
  lock.Unlock();
  SLOTSTORE_ASSIGN_OR_RETURN(std::string token, Token(endpoint, std::nullopt));
  grpc::Status status = Attempt(endpoint, token, patience, invoke);
  if (status.ok()) answered_at_ = Clock::now();
  // A token that an etcd with other data gave out is not refused, but waited for. A short silence
  // is more likely an election, and then a login would only hold up the lease's renewal.
  const bool stale =
      status.error_code() == grpc::DEADLINE_EXCEEDED && !token.empty() &&
      Clock::now() - answered_at_.load() > kTimeoutsBeforeNewLogin * options_.timeout;
  if (stale) {
    const MutexLock login_lock(login_mutex_);
    if (token_ == token) token_.reset();
  }
  if (WantsLogin(status) && !credentials.user.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(token, Token(endpoint, token));
    status = Attempt(endpoint, token, patience, invoke);
  }
  if (status.ok()) return absl::OkStatus();
  if (WantsLogin(status)) {
    metrics_.etcd_failures.Increment();
    return endpoint->Failure(status, "; it needs --etcd-user and --etcd-password-file");
  }
  return endpoint->Failure(status, status.error_code() == grpc::PERMISSION_DENIED
                                       ? "; the user needs to read and write all of --etcd-prefix"
                                       : "");
}

absl::StatusOr<etcdserverpb::KeyValue> Etcd::Get(const std::string& key) {
  etcdserverpb::RangeRequest request;
  etcdserverpb::RangeResponse response;
  request.set_key(key);
  SLOTSTORE_RETURN_IF_ERROR(Call([&](Endpoint& endpoint, grpc::ClientContext& context) {
    return endpoint.kv.Range(&context, request, &response);
  }));
  return response.kvs().empty() ? etcdserverpb::KeyValue() : response.kvs(0);
}

absl::StatusOr<std::vector<etcdserverpb::KeyValue>> Etcd::GetMany(
    const std::vector<std::string>& keys) {
  etcdserverpb::TxnRequest request;
  etcdserverpb::TxnResponse response;
  for (const std::string& key : keys) request.add_success()->mutable_range()->set_key(key);
  SLOTSTORE_RETURN_IF_ERROR(Call([&](Endpoint& endpoint, grpc::ClientContext& context) {
    return endpoint.kv.Txn(&context, request, &response);
  }));
  std::vector<etcdserverpb::KeyValue> pairs(keys.size());
  for (int i = 0; i < std::min(request.success_size(), response.responses_size()); ++i) {
    const etcdserverpb::RangeResponse& found = response.responses(i).range();
    if (!found.kvs().empty()) pairs[i] = found.kvs(0);
  }
  return pairs;
}

absl::Status Etcd::List(const std::string& prefix, bool patient,
                        absl::FunctionRef<absl::Status(const etcdserverpb::RangeResponse&)> take) {
  etcdserverpb::RangeRequest request;
  request.set_key(prefix);
  request.set_range_end(prefix);
  ++request.mutable_range_end()->back();
  request.set_limit(kKeysPerPage);
  for (etcdserverpb::RangeResponse page;; request.set_key(page.kvs().rbegin()->key() + '\0')) {
    SLOTSTORE_RETURN_IF_ERROR(Call(
        [&](Endpoint& endpoint, grpc::ClientContext& context) {
          return endpoint.kv.Range(&context, request, &page);
        },
        patient ? kListingPatience : 1));
    SLOTSTORE_RETURN_IF_ERROR(take(page));
    if (!page.more() || page.kvs().empty()) return absl::OkStatus();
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
