#pragma once

#include <chrono>
#include <functional>

#include "slotstore/internal/replication.pb.h"
#include "slotstore/server/cluster/placement.h"

namespace slotstore::internal {

// The stream from a world's old primary.
struct Sender {
  // False at its end, or once it has been silent for `patience`.
  std::function<absl::StatusOr<bool>(ReceiveRequest&, std::chrono::milliseconds patience)> read;
  std::function<absl::Status(const ReceiveResponse&)> write;
};

// Takes in the world that `hello` names, and waits for the end. It is served only if the sender
// commits the move in etcd.
absl::Status ReceiveWorld(Engine& engine, Ledger& ledger, Placement& placement,
                          const ReceiveRequest& hello, const Sender& sender);

}  // namespace slotstore::internal
