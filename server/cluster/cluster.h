#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "slotstore/server/cluster/arrival.h"
#include "slotstore/server/cluster/member.h"
#include "slotstore/server/engine/requests.h"

namespace slotstore::internal {

struct ClusterOptions {
  std::vector<std::string> etcd;  // empty outside a cluster
  std::string etcd_prefix = "/slotstore/";
  std::string advertise;
  std::chrono::seconds lease_ttl{5};
  bool goes_on_alone = false;
};

// A server's membership of a cluster, and the calls that are about that. Thread-safe.
class Cluster {
 public:
  struct Credentials {
    std::string member_id;
    std::optional<Tls> etcd;
    Security peers;
  };

  Cluster(const ClusterOptions& options, Credentials credentials, Engine& engine,
          Follower& follower);

  const std::string& address() const { return address_; }
  Member& member() { return *member_; }
  void Describe(const v1::DescribeClusterRequest& request, v1::DescribeClusterResponse& response,
                Done done);
  void Switchover(const v1::SwitchoverRequest& request, v1::SwitchoverResponse& response,
                  Done done);
  void MoveWorld(Requests& requests, const v1::MoveWorldRequest& request,
                 v1::MoveWorldResponse& response, Done done);
  void RemoveGroup(const v1::RemoveGroupRequest& request, v1::RemoveGroupResponse& response,
                   Done done);
  absl::Status Receive(const ReceiveRequest& hello, const Sender& sender) {
    return ReceiveWorld(engine_, ledger_, placement_, hello, sender);
  }

 private:
  Engine& engine_;
  const std::string address_;
  const Security peers_;
  Etcd etcd_;
  Ledger ledger_;
  Placement placement_;
  std::unique_ptr<Member> member_;
  std::atomic<size_t> moves_ = 0;
  Executor movers_{limits::kMoves};
};

}  // namespace slotstore::internal
