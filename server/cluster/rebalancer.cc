#include "slotstore/server/cluster/rebalancer.h"

#include <algorithm>
#include <cmath>
#include <future>

#include "slotstore/core/contract/error.h"
#include "slotstore/server/balancing/group_chooser.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {
namespace {

// How far a group may be from its fair share, for an operator's call and for the routine check.
constexpr double kToleranceOnRequest = 0.05;
constexpr double kRoutineTolerance = 0.2;
constexpr uint32_t kDefaultWorldsPerSecond = 100;
constexpr uint64_t kDefaultBytesPerSecond = 32 * limits::kMiB;
constexpr auto kPrimaryPatience = std::chrono::seconds(2);
// The group's primary may be noting its progress at the same time.
constexpr int kMostWrites = 5;

void SetPace(const v1::Pace& pace, MovesEntry& entry) {
  entry.set_worlds_per_second(pace.worlds_per_second() != 0 ? pace.worlds_per_second()
                                                            : kDefaultWorldsPerSecond);
  entry.set_bytes_per_second(pace.bytes_per_second() != 0 ? pace.bytes_per_second()
                                                          : kDefaultBytesPerSecond);
}

bool AnyIsMoving(const GroupViews& views) {
  return std::ranges::any_of(views, [](const auto& each) { return each.second.moving(); });
}

// Release 1.0 does not report its data.
absl::Status CheckHasMover(const v1::DescribeServerResponse& primary) {
  if (primary.data_bytes() != 0 || primary.memory_bytes() == 0) return absl::OkStatus();
  return Error(Reason::kUnsupportedVersion, "the primary of group ", primary.group(),
               " is of release ", primary.version(), ", which cannot drain or rebalance");
}

void Describe(const std::vector<GroupLoad>& groups, const BalancePlan& plan,
              v1::RebalanceResponse& response) {
  const double total = std::max(plan.total_weight, 1.0);
  for (size_t i = 0; i < groups.size(); ++i) {
    v1::GroupUsage& usage = *response.add_groups();
    usage.set_group(groups[i].name);
    usage.set_worlds(groups[i].worlds);
    usage.set_data_bytes(groups[i].data_bytes);
    usage.set_calls_per_second(groups[i].calls_per_second);
    usage.set_share(plan.weights[i] / total);
    usage.set_fair_share(plan.fair_weights[i] / total);
  }
  for (const BalancePlan::Moves& moves : plan.moves) {
    v1::PlannedMoves& planned = *response.add_moves();
    planned.set_from_group(groups[moves.from].name);
    planned.set_to_group(groups[moves.to].name);
    planned.set_share(moves.weight / total);
    planned.set_estimated_worlds(std::llround(moves.weight / plan.weights[moves.from] *
                                              static_cast<double>(groups[moves.from].worlds)));
  }
}

}  // namespace

Rebalancer::Rebalancer(Engine& engine, ClusterMetadata& metadata, PeerChannels& peers,
                       std::optional<std::chrono::milliseconds> interval)
    : engine_(engine), metadata_(metadata), peers_(peers) {
  if (interval)
    thread_ =
        std::jthread([this, every = *interval](const std::stop_token& stop) { Run(stop, every); });
}

absl::Status Rebalancer::Drain(const v1::DrainGroupRequest& request) {
  SLOTSTORE_RETURN_IF_ERROR(CheckGroupName(request.group()));
  const std::string key = metadata_.MovesKey(request.group());
  for (int write = 1;; ++write) {
    SLOTSTORE_ASSIGN_OR_RETURN(const GroupViews views, metadata_.ReadGroups({}));
    const auto found = views.find(request.group());
    if (found == views.end()) return GroupNotFound(request.group());
    const GroupView& view = found->second;
    if (request.cancel()) return view.drained() ? Cancel(view) : absl::OkStatus();
    const auto other = std::ranges::find_if(
        views, [&](const auto& each) { return each.first != view.name && !each.second.drained(); });
    if (other == views.end()) {
      return Error(Reason::kInvalidRequest, "no other group is left to take the worlds of group ",
                   view.name);
    }
    if (view.leader && write == 1) {
      const auto primary = peers_.Describe(view.leader->address(), kPrimaryPatience);
      if (primary.ok()) SLOTSTORE_RETURN_IF_ERROR(CheckHasMover(*primary));
    }
    MovesEntry entry;
    entry.set_drain(true);
    if (view.drained()) entry.set_moved_worlds(view.moves->moved_worlds());
    // A drain that is asked for again keeps its pace, unless it is given another.
    v1::Pace pace = request.pace();
    if (view.drained() && pace.worlds_per_second() == 0)
      pace.set_worlds_per_second(view.moves->worlds_per_second());
    if (view.drained() && pace.bytes_per_second() == 0)
      pace.set_bytes_per_second(view.moves->bytes_per_second());
    SetPace(pace, entry);
    // A group without a primary could not say so again.
    entry.set_finished(view.drained() && view.moves->finished());
    const std::string value = ClusterMetadata::Json(entry);
    entry.set_problem(view.moves->problem());
    if (ClusterMetadata::Json(entry) == ClusterMetadata::Json(view.moves.entry))
      return absl::OkStatus();
    // Two drains at once must not each count on the other's group.
    const absl::StatusOr<int64_t> written = metadata_.etcd().Commit(
        Txn()
            .IfModifiedAt(key, view.moves.modified)
            .IfModifiedAt(metadata_.MovesKey(other->first), other->second.moves.modified)
            .Put(key, value));
    if (written.ok() && *written == 0 && write < kMostWrites) continue;
    SLOTSTORE_RETURN_IF_ERROR(Applied(written));
    return metadata_.ReadGroups({}).status();
  }
}

absl::Status Rebalancer::Cancel(const GroupView& view) {
  const std::string key = metadata_.MovesKey(view.name);
  SLOTSTORE_RETURN_IF_ERROR(
      Applied(metadata_.etcd().Commit(Txn().IfCreatedAt(key, view.moves.created).Delete(key))));
  return metadata_.ReadGroup(view.name).status();
}

absl::Status Rebalancer::Rebalance(const v1::RebalanceRequest& request,
                                   v1::RebalanceResponse& response) {
  SLOTSTORE_ASSIGN_OR_RETURN(const GroupViews views, metadata_.ReadGroups({}));
  if (request.cancel()) {
    for (const auto& [name, view] : views) {
      const bool gave_up = !view.moves->problem().empty();
      if ((view.moving() || gave_up) && !view.drained() && !request.dry_run())
        SLOTSTORE_RETURN_IF_ERROR(Cancel(view));
    }
    return absl::OkStatus();
  }
  response.set_under_way(AnyIsMoving(views));
  if (response.under_way()) return absl::OkStatus();
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<GroupLoad> groups, AskPrimaries(views));
  const BalancePlan plan = PlanBalance(groups, kToleranceOnRequest);
  Describe(groups, plan, response);
  return request.dry_run() ? absl::OkStatus() : Begin(views, groups, plan, request.pace());
}

absl::StatusOr<std::vector<GroupLoad>> Rebalancer::AskPrimaries(const GroupViews& views) {
  std::vector<GroupLoad> groups;
  std::vector<std::future<absl::StatusOr<v1::DescribeServerResponse>>> answers;
  for (const auto& [name, view] : views) {
    if (view.drained()) continue;
    if (!view.leader) return Error(Reason::kUnavailable, "group ", name, " has no primary");
    groups.push_back({name});
    answers.push_back(std::async(std::launch::async, [this, address = view.leader->address()] {
      return peers_.Describe(address, kPrimaryPatience);
    }));
  }
  for (size_t i = 0; i < groups.size(); ++i) {
    GroupLoad& group = groups[i];
    const absl::StatusOr<v1::DescribeServerResponse> server = answers[i].get();
    SLOTSTORE_RETURN_IF_ERROR(WithContext(server.status(), "group " + group.name));
    if (!server->is_primary() || server->group() != group.name)
      return Error(Reason::kUnavailable, "group ", group.name, " is changing its primary");
    SLOTSTORE_RETURN_IF_ERROR(CheckHasMover(*server));
    const GroupView& view = views.at(group.name);
    group = {group.name,
             server->worlds(),
             server->data_bytes(),
             server->max_memory_bytes(),
             server->calls_per_second(),
             TakesWorlds(view) && !view.primary()->full()};
  }
  return groups;
}

absl::Status Rebalancer::Begin(const GroupViews& views, const std::vector<GroupLoad>& groups,
                               const BalancePlan& plan, const v1::Pace& pace) {
  std::map<std::string, MovesEntry> entries;
  for (const BalancePlan::Moves& moves : plan.moves) {
    MovesEntry& entry = entries[groups[moves.from].name];
    SetPace(pace, entry);
    entry.set_weight_per_call(plan.weight_per_call);
    entry.set_busiest_first(plan.busy[moves.from]);
    entry.set_quiet_weight(plan.excess_data[moves.from]);
    MovesEntry::Target& target = *entry.add_targets();
    target.set_group(groups[moves.to].name);
    target.set_weight(moves.weight);
  }
  for (auto each = entries.begin(); each != entries.end();) {
    Txn txn;
    for (; each != entries.end() && !txn.full(); ++each) {
      const std::string key = metadata_.MovesKey(each->first);
      txn.IfModifiedAt(key, views.at(each->first).moves.modified)
          .Put(key, ClusterMetadata::Json(each->second));
    }
    SLOTSTORE_RETURN_IF_ERROR(Applied(metadata_.etcd().Commit(txn)));
  }
  return entries.empty() ? absl::OkStatus() : metadata_.ReadGroups({}).status();
}

void Rebalancer::Run(const std::stop_token& stop, std::chrono::milliseconds interval) {
  std::set<std::string> suspects;
  while (SleepUnlessStopped(stop, interval)) {
    if (const absl::Status status = Check(suspects); !status.ok())
      Log(LogLevel::kWarning, "the groups cannot be rebalanced for now: {}", ErrorText(status));
  }
}

absl::Status Rebalancer::Check(std::set<std::string>& suspects) {
  const std::set<std::string> earlier = std::exchange(suspects, {});
  const auto is_in_charge = [&](const GroupViews& views) {
    const auto first = std::ranges::find_if(views, [](const auto& each) {
      return each.second.primary() != nullptr && each.second.primary()->rebalances();
    });
    return first != views.end() && first->first == engine_.options().group;
  };
  if (!engine_.role().CheckPrimary().ok() || !is_in_charge(metadata_.LastSeen()))
    return absl::OkStatus();
  SLOTSTORE_ASSIGN_OR_RETURN(const GroupViews views, metadata_.ReadGroups({}));
  if (!is_in_charge(views) || AnyIsMoving(views)) return absl::OkStatus();
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<GroupLoad> groups, AskPrimaries(views));
  BalancePlan plan = PlanBalance(groups, kRoutineTolerance);
  for (const BalancePlan::Moves& moves : plan.moves) suspects.insert(groups[moves.from].name);
  // A burst of calls moves nothing.
  std::erase_if(plan.moves, [&](const BalancePlan::Moves& moves) {
    return !earlier.contains(groups[moves.from].name);
  });
  if (plan.moves.empty()) return absl::OkStatus();
  suspects.clear();
  Log(LogLevel::kInfo, "the groups are uneven, so this server begins to rebalance them");
  return Begin(views, groups, plan, {});
}

}  // namespace slotstore::internal
