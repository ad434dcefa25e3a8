#pragma once

#include <chrono>
#include <optional>
#include <set>
#include <stop_token>
#include <string>
#include <thread>

#include "slotstore/server/balancing/plan.h"
#include "slotstore/server/cluster/peer_channels.h"
#include "slotstore/server/engine/engine.h"
#include "slotstore/server/etcd/metadata.h"

namespace slotstore::internal {

// Decides which groups give worlds away, and writes that to etcd for their Movers. Each call waits
// for etcd and for the groups' primaries. Thread-safe.
class Rebalancer {
 public:
  // With an `interval` it also rebalances by itself, while this server is the primary of the first
  // group whose primary has one.
  Rebalancer(Engine& engine, ClusterMetadata& metadata, PeerChannels& peers,
             std::optional<std::chrono::milliseconds> interval);

  absl::Status Drain(const v1::DrainGroupRequest& request);
  absl::Status Rebalance(const v1::RebalanceRequest& request, v1::RebalanceResponse& response);

 private:
  void Run(const std::stop_token& stop, std::chrono::milliseconds interval);
  // `suspects` are the groups that the last check found too heavy, and then those that this one
  // does.
  absl::Status Check(std::set<std::string>& suspects);
  absl::StatusOr<std::vector<GroupLoad>> AskPrimaries(const GroupViews& views);
  absl::Status Begin(const GroupViews& views, const std::vector<GroupLoad>& groups,
                     const BalancePlan& plan, const v1::Pace& pace);
  absl::Status Cancel(const GroupView& view);

  Engine& engine_;
  ClusterMetadata& metadata_;
  PeerChannels& peers_;
  std::jthread thread_;
};

}  // namespace slotstore::internal
