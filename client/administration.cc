// Client's calls that create, list and drop worlds, and those on servers and clusters.
#include <algorithm>
#include <utility>

#include "slotstore/client/client.h"
#include "slotstore/client/internal/calls/unary_call.h"
#include "slotstore/client/internal/connection.h"
#include "slotstore/core/contract/text.h"

namespace slotstore {

absl::StatusOr<Client> Client::CreateWorld(std::string world) const {
  Client client = InWorld(std::move(world));
  SLOTSTORE_ASSIGN_OR_RETURN(const auto response,
                             client.Unary<v1::CreateWorldResponse>(v1::CreateWorldRequest()));
  // Clients of an earlier world of this name keep its history id, and so are refused.
  client.StartHistory(response.header().history_id());
  return client;
}

absl::StatusOr<std::vector<v1::World>> Client::ListWorlds(std::string_view group) const {
  if (group.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(PartialWorldList list, ListAllWorlds(/*allow_partial=*/false));
    return std::move(list.worlds);
  }
  SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("group", group));
  v1::ListWorldsRequest request;
  request.set_group(std::string(group));
  std::vector<v1::World> worlds;
  SLOTSTORE_RETURN_IF_ERROR(Apart().AppendWorlds(std::move(request), worlds));
  return worlds;
}

absl::StatusOr<PartialWorldList> Client::ListReachableWorlds() const {
  return ListAllWorlds(/*allow_partial=*/true);
}

absl::StatusOr<PartialWorldList> Client::ListAllWorlds(bool allow_partial) const {
  SLOTSTORE_ASSIGN_OR_RETURN(std::vector<v1::Group> groups, ListGroups());
  if (groups.empty()) groups.emplace_back();
  PartialWorldList list;
  SLOTSTORE_RETURN_IF_ERROR(AppendGroups(groups, allow_partial, list));
  if (groups.size() > 1) {
    // A world that moved to a group which had been listed already is in neither list.
    SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::Group> later, ListGroups());
    const auto is_still = [](const v1::Group& before, const v1::Group& after) {
      return before.moves().moved_worlds() == after.moves().moved_worlds() &&
             (!after.has_moves() || after.moves().finished());
    };
    if (!std::ranges::equal(groups, later, is_still))
      SLOTSTORE_RETURN_IF_ERROR(AppendGroups(later, allow_partial, list));
  }
  std::vector<v1::World>& worlds = list.worlds;
  std::ranges::sort(worlds, {}, &v1::World::name);
  worlds.erase(std::ranges::unique(worlds, {}, &v1::World::name).begin(), worlds.end());
  return list;
}

absl::Status Client::AppendGroups(const std::vector<v1::Group>& groups, bool allow_partial,
                                  PartialWorldList& list) const {
  // Long enough for a failover, since the primary's lease has ended already.
  constexpr std::chrono::milliseconds kWaitForPrimary(3000);
  for (const v1::Group& group : groups) {
    if (list.unavailable_groups.contains(group.name())) continue;
    const bool never_led = group.worlds() == 0 && !group.members().empty() &&
                           group.members(0).role() == v1::Member::ROLE_REPLICA;
    const bool stopped = std::ranges::all_of(
        group.members(), [](const v1::Member& member) { return member.address().empty(); });
    if (never_led || (stopped && group.moves().drain() && group.moves().finished())) continue;
    v1::ListWorldsRequest request;
    request.set_group(group.name());
    request.set_allow_partial(allow_partial && stopped);
    Client asker = Apart();
    if (allow_partial && !group.name().empty() && group.epoch() == 0)
      asker.options_.timeout = std::min(options_.timeout, kWaitForPrimary);
    const absl::Status status = asker.AppendWorlds(std::move(request), list.worlds);
    const Reason reason = ReasonOf(status);
    if (allow_partial && !group.name().empty() &&
        (reason == Reason::kUnavailable || reason == Reason::kDeadlineExceeded ||
         reason == Reason::kNotPrimary)) {
      list.unavailable_groups[group.name()] = status;
    } else {
      SLOTSTORE_RETURN_IF_ERROR(status);
    }
  }
  return absl::OkStatus();
}

absl::Status Client::AppendWorlds(v1::ListWorldsRequest request,
                                  std::vector<v1::World>& worlds) const {
  for (;; request.set_after(worlds.back().name())) {
    SLOTSTORE_ASSIGN_OR_RETURN(const auto page, Unary<v1::ListWorldsResponse>(request));
    if (!page.unavailable_groups().empty()) {
      return internal::Error(Reason::kUnavailable, "group ", request.group(),
                             " has no running server; start one, or see cluster remove");
    }
    worlds.insert(worlds.end(), page.worlds().begin(), page.worlds().end());
    if (!page.more() || page.worlds().empty()) return absl::OkStatus();
  }
}

absl::Status Client::DropWorld(std::string world) const {
  return InWorld(std::move(world)).Unary<v1::DropWorldResponse>(v1::DropWorldRequest()).status();
}

absl::StatusOr<v1::DescribeServerResponse> Client::DescribeServer() const {
  return Unary<v1::DescribeServerResponse>(v1::DescribeServerRequest());
}

absl::StatusOr<v1::PromoteResponse> Client::Promote() const {
  const Client pinned = Apart();
  if (connection_->CheckSetup().ok()) pinned.memory_->server = &connection_->ServerFor(*memory_);
  pinned.memory_->pinned = true;
  return pinned.Unary<v1::PromoteResponse>(v1::PromoteRequest());
}

absl::StatusOr<std::vector<v1::Group>> Client::ListGroups(bool allow_stale) const {
  v1::DescribeClusterRequest request;
  request.set_allow_stale(allow_stale);
  SLOTSTORE_ASSIGN_OR_RETURN(const auto cluster,
                             Apart().Unary<v1::DescribeClusterResponse>(request));
  return std::vector<v1::Group>(cluster.groups().begin(), cluster.groups().end());
}

absl::StatusOr<v1::Group> Client::Switchover(std::string_view group, std::string_view to) const {
  SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("group", group));
  if (!to.empty()) SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("server", to));
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::Group> groups, ListGroups());
  v1::SwitchoverRequest request;
  request.set_group(std::string(group));
  request.set_to(std::string(to));
  // While there is no primary, whichever comes next will do.
  for (const v1::Group& each : groups) {
    if (each.name() == group) request.set_from_epoch(std::max<uint64_t>(each.epoch(), 1));
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const auto response, Apart().Unary<v1::SwitchoverResponse>(request));
  return response.group();
}

absl::StatusOr<v1::MoveWorldResponse> Client::MoveWorld(std::string world,
                                                        std::string_view group) const {
  SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("group", group));
  v1::MoveWorldRequest request;
  request.set_group(std::string(group));
  return InWorld(std::move(world)).Unary<v1::MoveWorldResponse>(request);
}

absl::StatusOr<v1::RemoveGroupResponse> Client::RemoveGroup(std::string_view group,
                                                            bool forget_worlds) const {
  SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("group", group));
  v1::RemoveGroupRequest request;
  request.set_group(std::string(group));
  request.set_forget_worlds(forget_worlds);
  return Apart().Unary<v1::RemoveGroupResponse>(request);
}

absl::Status Client::DrainGroup(const v1::DrainGroupRequest& request) const {
  SLOTSTORE_RETURN_IF_ERROR(internal::CheckName("group", request.group()));
  return Apart().Unary<v1::DrainGroupResponse>(request).status();
}

absl::StatusOr<v1::RebalanceResponse> Client::Rebalance(const v1::RebalanceRequest& request) const {
  return Apart().Unary<v1::RebalanceResponse>(request);
}

}  // namespace slotstore
