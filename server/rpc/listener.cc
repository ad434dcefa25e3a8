#include "slotstore/server/rpc/listener.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/server/rpc/health.h"

namespace slotstore::internal {
namespace {

// Long enough for replies that are already on their way to leave.
constexpr auto kShutdownGrace = std::chrono::milliseconds(100);

}  // namespace

// The routes of one service. Declaring every method as two streams of bytes lets one kind of
// reactor serve them all; on the wire there is no difference.
class Listener::Service final : public grpc::Service {
 public:
  void Add(const Routes::value_type& route) {
    AddMethod(new grpc::internal::RpcServiceMethod(
        route.first.c_str(), grpc::internal::RpcMethod::BIDI_STREAMING, nullptr));
    routes_.push_back(&route);
  }

  void AcceptAll(Listener& listener) {
    for (size_t method = 0; method < routes_.size(); ++method)
      Accept(listener, method, listener.alive_);
  }

 private:
  struct Awaited {
    std::unique_ptr<Call> call = std::make_unique<Call>();
    Completion accepted;
  };

  void Accept(Listener& listener, size_t method, std::shared_ptr<void> alive) {
    auto* awaited = new Awaited;
    Call& call = *awaited->call;
    call.alive = std::move(alive);
    call.poller = listener.poller_.get();
    call.context.AsyncNotifyWhenDone(&call.ended);
    awaited->accepted = [this, &listener, method, awaited](bool ok) {
      const std::unique_ptr<Awaited> owned(awaited);
      if (!ok) return;
      Accept(listener, method, owned->call->alive);
      std::shared_ptr<Reactor> reactor = routes_[method]->second(*owned->call);
      Reactor::Start(std::move(reactor), std::move(owned->call));
    };
    RequestAsyncBidiStreaming(static_cast<int>(method), &call.context, &call.stream,
                              listener.queue_.get(), listener.queue_.get(), &awaited->accepted);
  }

  std::vector<const Routes::value_type*> routes_;
};

Listener::Listener() {
  auto promise = std::make_shared<std::promise<void>>();
  no_calls_ = promise->get_future();
  alive_ = std::shared_ptr<void>(nullptr, [promise](void*) { promise->set_value(); });
}

absl::StatusOr<std::unique_ptr<Listener>> Listener::Start(const std::string& address,
                                                          const Backend& backend) {
  std::unique_ptr<Listener> listener(new Listener);
  AddStoreRoutes(backend, listener->routes_);
  AddHealthRoutes(listener->serving_, backend.executor, listener->routes_);
  std::string service;
  for (const auto& route : listener->routes_) {
    if (service.empty() || !route.first.starts_with(service)) {
      service = route.first.substr(0, route.first.rfind('/') + 1);
      listener->services_.push_back(std::make_unique<Service>());
    }
    listener->services_.back()->Add(route);
  }

  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  grpc::ServerBuilder builder;
  // Otherwise a second server would bind the same port, and get half of the connections.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS,
                             kMinPingIntervalMs);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 6 * kKeepaliveMs);
  builder.AddListeningPort(address, grpc::InsecureServerCredentials(), &listener->port_);
  for (const auto& each : listener->services_) builder.RegisterService(each.get());
  listener->queue_ = builder.AddCompletionQueue();
  listener->server_ = builder.BuildAndStart();
  // Two more than the cores, so that somebody polls while every core is on a long call.
  listener->poller_ =
      std::make_unique<Poller>(*listener->queue_, std::thread::hardware_concurrency() + 2);
  if (!listener->server_) return Error(Reason::kIoError, "cannot listen on ", address);
  for (const auto& each : listener->services_) each->AcceptAll(*listener);
  return listener;
}

Listener::~Listener() {
  if (server_) server_->Shutdown(std::chrono::system_clock::now() + kShutdownGrace);
  alive_.reset();
  no_calls_.wait();
  poller_.reset();
}

}  // namespace slotstore::internal
