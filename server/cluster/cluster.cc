#include "slotstore/server/cluster/cluster.h"

#include <algorithm>

#include "slotstore/core/contract/error.h"

namespace slotstore::internal {
namespace {

constexpr std::chrono::milliseconds kLeastEtcdTimeout{500};
constexpr std::chrono::milliseconds kLongestEtcdTimeout{2000};
// Spares etcd when many clients ask at once.
constexpr auto kDescribedViewAge = std::chrono::milliseconds(50);

}  // namespace

Cluster::Cluster(const ClusterOptions& options, const Credentials& credentials, Engine& engine,
                 Follower& follower)
    : engine_(engine),
      address_(options.advertise),
      peers_(credentials.peers),
      // A lease has to outlast the calls to an endpoint that has gone silent.
      etcd_({options.etcd, credentials.etcd,
             std::clamp(std::chrono::milliseconds(options.lease_ttl) / 4, kLeastEtcdTimeout,
                        kLongestEtcdTimeout)},
            engine.metrics()),
      metadata_(etcd_, options.etcd_prefix),
      placement_(engine, metadata_),
      rebalancer_(engine, metadata_, peer_channels_, options.rebalance_every) {
  engine.role().SetLocator(&placement_);
  MemberEntry self;
  self.set_id(credentials.member_id);
  self.set_name(engine.options().name);
  self.set_address(address_);
  self.set_web_url(options.web_url);
  self.set_goes_on_alone(options.goes_on_alone);
  self.set_max_memory_bytes(engine.options().max_memory_bytes);
  self.set_rebalances(options.rebalance_every.has_value());
  member_ = std::make_unique<Member>(std::move(self), options.lease_ttl, engine, follower,
                                     metadata_, placement_, peer_channels_);
}

std::map<std::string, std::string> Cluster::WebUrls() const {
  std::map<std::string, std::string> urls;
  for (const auto& [name, view] : metadata_.LastSeen()) {
    for (const auto& [id, member] : view.members) {
      if (!member->web_url().empty()) urls[member->address()] = member->web_url();
    }
  }
  return urls;
}

void Cluster::Describe(const v1::DescribeClusterRequest& request,
                       v1::DescribeClusterResponse& response, Done done) {
  response.set_address(address_);
  const auto answer = [&response](const absl::StatusOr<GroupViews>& views, Done finish) {
    if (!views.ok()) return finish(views.status());
    for (const auto& [name, view] : *views) *response.add_groups() = view.Describe();
    finish(absl::OkStatus());
  };
  if (request.allow_stale()) return answer(metadata_.LastSeen(), std::move(done));
  placement_.Ask(std::move(done), [this, answer](Done finish) {
    answer(metadata_.ReadGroups(kDescribedViewAge), std::move(finish));
  });
}

void Cluster::Switchover(const v1::SwitchoverRequest& request, v1::SwitchoverResponse& response,
                         Done done) {
  if (!request.group().empty() && request.group() != engine_.options().group)
    return placement_.Refer(request.group(), std::move(done));
  if (absl::Status primary = engine_.role().CheckPrimary(); !primary.ok()) return done(primary);
  member_->Switchover(request, response, std::move(done));
}

void Cluster::MoveWorld(Requests& requests, const v1::MoveWorldRequest& request,
                        v1::MoveWorldResponse& response, Done done) {
  if (absl::Status valid = CheckGroupName(request.group()); !valid.ok()) return done(valid);
  const auto world = std::make_shared<WorldPtr>();
  const auto find = [world](HostedWorld& hosted) {
    *world = hosted.shared_from_this();
    return absl::OkStatus();
  };
  auto move = [this, world, &request, &response,
               done = std::move(done)](absl::Status found) mutable {
    if (!found.ok() || request.group() == engine_.options().group) return done(std::move(found));
    mover_.Move(std::move(*world), request.group(),
                [&response, done = std::move(done)](const auto& moved) mutable {
                  if (moved.ok()) response = *moved;
                  done(moved.status());
                });
  };
  requests.Write({.world = request.world(), .wakes = false}, Retry(), find, std::move(move));
}

void Cluster::RemoveGroup(const v1::RemoveGroupRequest& request, v1::RemoveGroupResponse& response,
                          Done done) {
  if (absl::Status valid = CheckGroupName(request.group()); !valid.ok()) return done(valid);
  placement_.Ask(std::move(done), [this, &request, &response](Done finish) {
    const auto forgotten = metadata_.RemoveGroup(request.group(), request.forget_worlds());
    response.set_forgotten_worlds(forgotten.value_or(0));
    finish(forgotten.status());
  });
}

void Cluster::DrainGroup(const v1::DrainGroupRequest& request, Done done) {
  placement_.Ask(std::move(done),
                 [this, &request](Done finish) { finish(rebalancer_.Drain(request)); });
}

void Cluster::Rebalance(const v1::RebalanceRequest& request, v1::RebalanceResponse& response,
                        Done done) {
  placement_.Ask(std::move(done), [this, &request, &response](Done finish) {
    finish(rebalancer_.Rebalance(request, response));
  });
}

}  // namespace slotstore::internal
