#pragma once

#include <atomic>
#include <future>
#include <memory>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/server/grpc/credentials.h"
#include "slotstore/server/grpc/store_routes.h"

namespace slotstore::internal {

// The gRPC port: the store, replication, health and reflection.
class Listener {
 public:
  struct Options {
    std::string address;
    std::shared_ptr<grpc::ServerCredentials> credentials = grpc::InsecureServerCredentials();
    size_t queues = 1;
    bool health_only = false;  // it has neither the store nor replication
  };

  // Until Serve it answers only for health and reflection, and refuses the rest as UNAVAILABLE.
  static absl::StatusOr<std::unique_ptr<Listener>> Start(const Options& options,
                                                         Executor& executor);
  // The service outlives the listener.
  void Serve(Service& service);
  // Cuts off open streams and waits for every call to end. Stop the engine first, or parked
  // replies would hold it up.
  ~Listener();

  int port() const { return port_; }
  // From now on the health service answers that the server is not serving.
  void BeginStopping() { stopping_ = true; }
  // Runs the task once each queue has got through the messages that are waiting to be read.
  void Probe(Task task) { ProbeFrom(0, std::move(task), alive_); }

 private:
  class GrpcService;
  // gRPC gives each connection to one of them.
  struct Queue {
    std::unique_ptr<grpc::ServerCompletionQueue> completions;
    std::unique_ptr<Poller> poller;
  };

  Listener();
  void ProbeFrom(size_t queue, Task task, std::shared_ptr<void> alive);
  std::shared_ptr<Reactor> Route(const std::string& method, Call& call);

  std::atomic<Service*> service_ = nullptr;  // set once routes_ is
  std::atomic<bool> stopping_ = false;
  const std::function<bool()> serving_;
  Routes health_routes_;
  Routes routes_;
  std::vector<std::unique_ptr<GrpcService>> services_;
  std::vector<Queue> queues_;
  std::shared_ptr<grpc::ServerCredentials> credentials_;
  std::unique_ptr<grpc::Server> server_;
  // Every call holds a copy, and the last one to go fulfils the future.
  std::shared_ptr<void> alive_;
  // Health checks need no token, so they are counted apart and cannot crowd out the rest.
  Quota health_calls_{limits::kCalls, "open health checks"};
  std::future<void> no_calls_;
  int port_ = 0;
};

}  // namespace slotstore::internal
