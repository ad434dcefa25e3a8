#include "slotstore/server/rpc/listener.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/internal/replication.grpc.pb.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/server/replication/replica_feed.h"
#include "slotstore/server/rpc/feed_stream.h"

namespace slotstore::internal {
namespace {

// Long enough for replies that are already on their way to leave.
constexpr auto kShutdownGrace = std::chrono::milliseconds(100);

absl::StatusOr<FollowRequest> DecodeFollowRequest(const std::string& message) {
  FollowRequest request;
  if (request.ParseFromString(message)) return request;
  return Error(Reason::kInvalidRequest, "the message is not a FollowRequest");
}

class ReplicationService final
    : public Replication::WithRawCallbackMethod_Follow<Replication::Service> {
 public:
  explicit ReplicationService(const Backend& backend) : backend_(backend) {}

 private:
  RawReactor* Follow(grpc::CallbackServerContext* /*context*/) override {
    const auto open = [this](const std::string& message,
                             std::function<void()> wake) -> absl::StatusOr<std::unique_ptr<Feed>> {
      SLOTSTORE_ASSIGN_OR_RETURN(FollowRequest hello, DecodeFollowRequest(message));
      return std::make_unique<ReplicaFeed>(backend_.engine, std::move(hello), std::move(wake));
    };
    const auto receive = [](Feed& feed, const std::string& message) {
      SLOTSTORE_ASSIGN_OR_RETURN(const FollowRequest request, DecodeFollowRequest(message));
      static_cast<ReplicaFeed&>(feed).Acknowledge(request.stored_position());
      return absl::OkStatus();
    };
    return NewFeedStream(backend_.executor, {open, receive});
  }

  const Backend backend_;
};

}  // namespace

Listener::Listener() = default;

absl::StatusOr<std::unique_ptr<Listener>> Listener::Start(const std::string& address,
                                                          const Backend& backend) {
  std::unique_ptr<Listener> listener(new Listener);
  listener->store_ = NewStoreService(backend);
  listener->replication_ = std::make_unique<ReplicationService>(backend);

  grpc::EnableDefaultHealthCheckService(true);
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  // Otherwise a second server would bind the same port, and get half of the connections.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS,
                             kMinPingIntervalMs);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 6 * kKeepaliveMs);
  builder.AddListeningPort(address, grpc::InsecureServerCredentials(), &listener->port_);
  builder.RegisterService(listener->store_.get());
  builder.RegisterService(listener->replication_.get());
  listener->server_ = builder.BuildAndStart();
  if (!listener->server_) return Error(Reason::kIoError, "cannot listen on ", address);
  return listener;
}

Listener::~Listener() {
  if (server_) server_->Shutdown(std::chrono::system_clock::now() + kShutdownGrace);
}

void Listener::SetServing(bool serving) {
  grpc::HealthCheckServiceInterface& health = *server_->GetHealthCheckService();
  health.SetServingStatus("slotstore.v1.Store", serving);
  health.SetServingStatus(serving);
}

}  // namespace slotstore::internal
