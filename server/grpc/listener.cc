#include "slotstore/server/grpc/listener.h"

#include <grpcpp/alarm.h>
#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/internal/health.pb.h"
#include "slotstore/internal/replication.pb.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/deadline.h"
#include "slotstore/server/grpc/health.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::internal {
namespace {

// Long enough for replies that are already on their way to leave.
constexpr auto kShutdownGrace = std::chrono::milliseconds(100);

}  // namespace

// The methods of one service. Declaring every method as two streams of bytes lets one kind of
// reactor serve them all; on the wire there is no difference.
class Listener::GrpcService final : public grpc::Service {
 public:
  explicit GrpcService(const google::protobuf::ServiceDescriptor& service) {
    methods_.reserve(service.method_count());  // gRPC keeps pointers to the names
    for (int i = 0; i < service.method_count(); ++i) {
      methods_.push_back(Concat("/", service.full_name(), "/", service.method(i)->name()));
      AddMethod(new grpc::internal::RpcServiceMethod(
          methods_.back().c_str(), grpc::internal::RpcMethod::BIDI_STREAMING, nullptr));
    }
  }

  void AcceptAll(Listener& listener) {
    for (const Queue& queue : listener.queues_) {
      for (size_t method = 0; method < methods_.size(); ++method)
        Accept(listener, queue, method, listener.alive_);
    }
  }

 private:
  struct Awaited {
    std::unique_ptr<Call> call = std::make_unique<Call>();
    Completion accepted;
  };

  void Accept(Listener& listener, const Queue& queue, size_t method, std::shared_ptr<void> alive) {
    auto* awaited = new Awaited;
    Call& call = *awaited->call;
    call.alive = std::move(alive);
    call.poller = queue.poller.get();
    call.context.AsyncNotifyWhenDone(&call.ended);
    awaited->accepted = [this, &listener, &queue, method, awaited](bool ok) {
      const std::unique_ptr<Awaited> owned(awaited);
      if (!ok) return;
      Accept(listener, queue, method, owned->call->alive);
      std::shared_ptr<Reactor> reactor = listener.Route(methods_[method], *owned->call);
      Reactor::Start(std::move(reactor), std::move(owned->call));
    };
    RequestAsyncBidiStreaming(static_cast<int>(method), &call.context, &call.stream,
                              queue.completions.get(), queue.completions.get(), &awaited->accepted);
  }

  std::vector<std::string> methods_;
};

Listener::Listener()
    : serving_([this] {
        return !stopping_ && service_ != nullptr && service_.load()->engine().role().Healthy();
      }) {
  auto promise = std::make_shared<std::promise<void>>();
  no_calls_ = promise->get_future();
  alive_ = std::shared_ptr<void>(nullptr, [promise](void*) { promise->set_value(); });
}

std::shared_ptr<Reactor> Listener::Route(const std::string& method, Call& call) {
  if (const auto health = health_routes_.find(method); health != health_routes_.end()) {
    absl::StatusOr<Quota::Place> place = health_calls_.Take();
    if (!place.ok()) return NewRefusal(place.status());
    call.health_place = *std::move(place);
    return health->second(call);
  }
  if (service_ == nullptr)
    return NewRefusal(Error(Reason::kUnavailable, "the server is recovering its data"));
  return routes_.at(method)(call);
}

void Listener::Serve(Service& service) {
  AddStoreRoutes(service, routes_);
  service_ = &service;
}

void Listener::ProbeFrom(size_t queue, Task task, std::shared_ptr<void> alive) {
  if (queue == queues_.size()) return task();
  struct Pending {
    Task task;
    std::shared_ptr<void> alive;
    grpc::Alarm alarm;
    Completion fired;
  };
  auto* pending = new Pending{std::move(task), std::move(alive)};
  pending->fired = [this, queue, pending](bool) {
    const std::unique_ptr<Pending> owned(pending);
    ProbeFrom(queue + 1, std::move(owned->task), owned->alive);
  };
  pending->alarm.Set(queues_[queue].completions.get(), gpr_inf_past(GPR_CLOCK_MONOTONIC),
                     &pending->fired);
}

absl::StatusOr<std::unique_ptr<Listener>> Listener::Start(const Options& options,
                                                          Executor& executor) {
  std::unique_ptr<Listener> listener(new Listener);
  listener->credentials_ = options.credentials;
  AddHealthRoutes(listener->serving_, executor, listener->health_routes_);
  const auto add = [&](const google::protobuf::ServiceDescriptor* service) {
    listener->services_.push_back(std::make_unique<GrpcService>(*service));
  };
  if (!options.health_only) {
    add(google::protobuf::DescriptorPool::generated_pool()->FindServiceByName(
        v1::Store::service_full_name()));
    add(FollowRequest::descriptor()->file()->service(0));
  }
  add(grpc::health::v1::HealthCheckRequest::descriptor()->file()->service(0));

  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  // Otherwise a second server would bind the same port, and get half of the connections.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS,
                             kMinPingIntervalMs);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 6 * kKeepaliveMs);
  builder.AddListeningPort(options.address, options.credentials, &listener->port_);
  for (const auto& each : listener->services_) builder.RegisterService(each.get());
  listener->queues_.resize(options.queues);
  for (Queue& queue : listener->queues_) queue.completions = builder.AddCompletionQueue();
  listener->server_ = builder.BuildAndStart();
  for (Queue& queue : listener->queues_) {
    queue.poller = std::make_unique<Poller>([&completions = *queue.completions]() -> Task {
      void* tag = nullptr;
      bool ok = false;
      if (!completions.Next(&tag, &ok)) return nullptr;
      return [tag, ok] { (*static_cast<Completion*>(tag))(ok); };
    });
  }
  if (!listener->server_) return Error(Reason::kIoError, "cannot listen on ", options.address);
  for (const auto& each : listener->services_) each->AcceptAll(*listener);
  return listener;
}

Listener::~Listener() {
  if (server_) server_->Shutdown(MonotonicTimeIn(kShutdownGrace));
  alive_.reset();
  no_calls_.wait();
  for (Queue& queue : queues_) queue.completions->Shutdown();
  for (Queue& queue : queues_) queue.poller.reset();
}

}  // namespace slotstore::internal
