#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <optional>
#include <string>

#include <absl/status/statusor.h>
#include <google/protobuf/message.h>

#include "slotstore/internal/replication.pb.h"
#include "slotstore/server/access/authenticator.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/v1/admin.pb.h"
#include "slotstore/v1/cluster.pb.h"

namespace slotstore::internal {

class Requests;

// The messages of a call that is served by plain, waiting code on a thread of its own.
class MessageStream {
 public:
  virtual ~MessageStream() = default;

  // False at the end of the peer's messages, or when the stream has broken, as silence for longer
  // than `patience` makes it.
  virtual absl::StatusOr<bool> Read(google::protobuf::Message& message,
                                    std::optional<std::chrono::milliseconds> patience) = 0;
  virtual absl::Status Write(const google::protobuf::Message& message) = 0;
};

// What calls ask of a replica's connection to its primary. Thread-safe.
class FollowerControl {
 public:
  struct Progress {
    bool connected = false;
    uint64_t lag_records = 0;
    double lag_seconds = 0;
    absl::Status problem;  // why it is not connected
  };

  virtual ~FollowerControl() = default;

  virtual Progress progress() const = 0;
  // Stops following and makes the engine the primary. Returns whether the history ids changed.
  // It waits for the disk.
  virtual absl::StatusOr<bool> Promote() = 0;
};

// What calls ask of a server's cluster. The caller has been checked, and each request and response
// stays alive until `done`. Thread-safe.
class ClusterControl {
 public:
  virtual ~ClusterControl() = default;

  virtual const std::string& address() const = 0;
  // Why this server cannot do its part in its group, if it cannot.
  virtual absl::Status problem() const = 0;
  // By their gRPC addresses, the web URLs of the servers that it last saw. It does not wait.
  virtual std::map<std::string, std::string> WebUrls() const = 0;

  virtual void Describe(const v1::DescribeClusterRequest& request,
                        v1::DescribeClusterResponse& response, Done done) = 0;
  virtual void Promote(v1::PromoteResponse& response, Done done) = 0;
  virtual void Switchover(const v1::SwitchoverRequest& request, v1::SwitchoverResponse& response,
                          Done done) = 0;
  virtual void MoveWorld(Requests& requests, const v1::MoveWorldRequest& request,
                         v1::MoveWorldResponse& response, Done done) = 0;
  virtual void RemoveGroup(const v1::RemoveGroupRequest& request, v1::RemoveGroupResponse& response,
                           Done done) = 0;
  virtual void DrainGroup(const v1::DrainGroupRequest& request, Done done) = 0;
  virtual void Rebalance(const v1::RebalanceRequest& request, v1::RebalanceResponse& response,
                         Done done) = 0;
  // Takes in the world that `hello` names, from its old primary, and waits for the end.
  virtual absl::Status Receive(const ReceiveRequest& hello, MessageStream& sender) = 0;
  // Makes one step of a transfer on the primary at `address`, and waits for its answer.
  virtual absl::StatusOr<IncomingTransfer> Deliver(const std::string& address,
                                                   DeliverRequest::Step step,
                                                   const OutgoingTransfer& transfer) = 0;
};

// What the calls are served from. All of it outlives them.
struct Backend {
  Engine& engine;
  FollowerControl& follower;
  Authenticator& authenticator;
  ClusterControl* cluster;               // null outside one
  Duration slow_call = Duration::max();  // a call that takes this long is logged
};

}  // namespace slotstore::internal
