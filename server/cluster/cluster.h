#pragma once

#include <chrono>
#include <optional>
#include <string>
#include <vector>

#include "slotstore/server/api/requests/requests.h"
#include "slotstore/server/cluster/arrival.h"
#include "slotstore/server/cluster/member.h"
#include "slotstore/server/cluster/mover.h"
#include "slotstore/server/cluster/peer_channels.h"
#include "slotstore/server/cluster/rebalancer.h"

namespace slotstore::internal {

struct ClusterOptions {
  std::vector<std::string> etcd;  // empty outside a cluster
  std::string etcd_prefix = "/slotstore/";
  std::string advertise;
  std::string web_url;  // empty if browsers cannot reach it
  std::chrono::seconds lease_ttl{5};
  bool goes_on_alone = false;
  std::optional<std::chrono::milliseconds> rebalance_every;
};

// A server's membership of a cluster, and the calls that are about that. Thread-safe.
class Cluster final : public ClusterControl {
 public:
  struct Credentials {
    std::string member_id;
    // These two outlive the cluster.
    const Reloadable<EtcdCredentials>& etcd;
    const Reloadable<Security>& peers;
  };

  Cluster(const ClusterOptions& options, const Credentials& credentials, Engine& engine,
          Follower& follower);

  const std::string& address() const override { return address_; }
  absl::Status problem() const override { return member_->problem(); }
  std::map<std::string, std::string> WebUrls() const override;
  Member& member() { return *member_; }
  void Describe(const v1::DescribeClusterRequest& request, v1::DescribeClusterResponse& response,
                Done done) override;
  void Promote(v1::PromoteResponse& response, Done done) override {
    member_->Promote(response, std::move(done));
  }
  void Switchover(const v1::SwitchoverRequest& request, v1::SwitchoverResponse& response,
                  Done done) override;
  void MoveWorld(Requests& requests, const v1::MoveWorldRequest& request,
                 v1::MoveWorldResponse& response, Done done) override;
  void RemoveGroup(const v1::RemoveGroupRequest& request, v1::RemoveGroupResponse& response,
                   Done done) override;
  void DrainGroup(const v1::DrainGroupRequest& request, Done done) override;
  void Rebalance(const v1::RebalanceRequest& request, v1::RebalanceResponse& response,
                 Done done) override;
  absl::Status Receive(const ReceiveRequest& hello, MessageStream& sender) override {
    return ReceiveWorld(engine_, metadata_, placement_, hello, sender);
  }
  absl::StatusOr<IncomingTransfer> Deliver(const std::string& address, DeliverRequest::Step step,
                                           const OutgoingTransfer& transfer) override {
    return peer_channels_.Deliver(address, step, transfer);
  }

 private:
  Engine& engine_;
  const std::string address_;
  const Reloadable<Security>& peers_;
  PeerChannels peer_channels_{peers_};
  Etcd etcd_;
  ClusterMetadata metadata_;
  Placement placement_;
  std::unique_ptr<Member> member_;
  Rebalancer rebalancer_;
  Mover mover_{engine_, metadata_, placement_, peers_};
};

}  // namespace slotstore::internal
