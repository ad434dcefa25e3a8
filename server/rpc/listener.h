#pragma once

#include <memory>
#include <string>

#include <absl/status/statusor.h>

#include "slotstore/server/rpc/store_service.h"

namespace grpc {
class Server;
}

namespace slotstore::internal {

// The gRPC port: the store, replication, health and reflection.
class Listener {
 public:
  static absl::StatusOr<std::unique_ptr<Listener>> Start(const std::string& address,
                                                         const Backend& backend);
  // Cuts off open streams and waits for every call to end. Stop the engine first, or parked
  // replies would hold it up.
  ~Listener();

  int port() const { return port_; }
  // What the health service answers.
  void SetServing(bool serving);

 private:
  Listener();

  std::unique_ptr<grpc::Service> store_;
  std::unique_ptr<grpc::Service> replication_;
  std::unique_ptr<grpc::Server> server_;
  int port_ = 0;
};

}  // namespace slotstore::internal
