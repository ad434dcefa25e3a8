#pragma once

#include <atomic>
#include <future>
#include <memory>
#include <string>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/core/contract/security.h"
#include "slotstore/server/rpc/store_service.h"

namespace slotstore::internal {

// The gRPC port: the store, replication, health and reflection.
class Listener {
 public:
  // Until Serve it answers only for health and reflection, and refuses the rest as UNAVAILABLE.
  static absl::StatusOr<std::unique_ptr<Listener>> Start(const std::string& address,
                                                         const std::optional<Tls>& tls,
                                                         Executor& executor);
  void Serve(const Backend& backend);
  // Cuts off open streams and waits for every call to end. Stop the engine first, or parked
  // replies would hold it up.
  ~Listener();

  int port() const { return port_; }
  // What the health service answers.
  void SetServing(bool serving) { serving_ = serving; }

 private:
  class Service;
  Listener();
  std::shared_ptr<Reactor> Route(const std::string& method, Call& call);

  std::atomic<bool> serving_ = false;
  Routes health_routes_;
  Routes routes_;
  std::atomic<bool> has_routes_ = false;
  std::vector<std::unique_ptr<Service>> services_;
  std::unique_ptr<grpc::ServerCompletionQueue> queue_;
  std::unique_ptr<grpc::Server> server_;
  std::unique_ptr<Poller> poller_;
  // Every call holds a copy, and the last one to go fulfils the future.
  std::shared_ptr<void> alive_;
  // Health checks need no token, so they are counted apart and cannot crowd out the rest.
  const std::shared_ptr<void> health_places_ = std::make_shared<int>();
  const std::shared_ptr<void> store_places_ = std::make_shared<int>();
  std::future<void> no_calls_;
  int port_ = 0;
};

}  // namespace slotstore::internal
