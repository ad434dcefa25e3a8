// `cluster drain` and `cluster rebalance`. The servers do the work, and these only follow it.
#include <set>
#include <thread>

#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {
namespace {

using internal::Concat;
using internal::Printable;

constexpr auto kProgressPoll = std::chrono::milliseconds(200);
constexpr auto kProgressLineInterval = std::chrono::seconds(2);

v1::Pace PaceOf(const Arguments& arguments) {
  v1::Pace pace;
  pace.set_worlds_per_second(arguments.worlds_per_second);
  pace.set_bytes_per_second(arguments.bytes_per_second);
  return pace;
}

std::string CountOfWorlds(uint64_t count) {
  return Concat(count, count == 1 ? " world" : " worlds");
}

struct MovesSoFar {
  uint64_t moved = 0;
  uint64_t left = 0;  // in drained groups
  bool finished = true;
  std::string problem;
};

absl::StatusOr<MovesSoFar> ReadMoves(const Client& client, const std::set<std::string>& names) {
  SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::Group> groups, client.ListGroups());
  MovesSoFar so_far;
  for (const v1::Group& group : groups) {
    if (!names.contains(group.name())) continue;
    const v1::Moves& moves = group.moves();
    if (!group.has_moves())
      return internal::Error(Reason::kInvalidRequest, "somebody has cancelled it");
    so_far.moved += moves.moved_worlds();
    so_far.finished &= moves.finished();
    if (moves.drain() && !moves.finished()) so_far.left += group.worlds();
    if (!moves.problem().empty())
      so_far.problem = Concat("group ", group.name(), ": ", moves.problem());
    if (!moves.finished() && group.epoch() == 0)
      so_far.problem = Concat("group ", group.name(), " has no primary");
  }
  return so_far;
}

// Until these groups have finished, or have had a problem and moved nothing for as long as the
// timeout. Returns how many worlds they have moved.
absl::StatusOr<uint64_t> FollowMoves(Context& context, const std::set<std::string>& groups) {
  using Clock = std::chrono::steady_clock;
  const std::chrono::duration<double> patience(context.arguments.timeout_seconds);
  Clock::time_point progressed = Clock::now();
  Clock::time_point next_line = progressed + kProgressLineInterval;
  for (uint64_t moved = 0;; std::this_thread::sleep_for(kProgressPoll)) {
    SLOTSTORE_ASSIGN_OR_RETURN(const MovesSoFar so_far, ReadMoves(context.client, groups));
    const Clock::time_point now = Clock::now();
    if (so_far.finished && so_far.problem.empty()) return so_far.moved;
    if (std::exchange(moved, so_far.moved) != so_far.moved || so_far.problem.empty())
      progressed = now;
    if (so_far.finished || now - progressed > patience) {
      return internal::Error(Reason::kUnavailable, "after ", CountOfWorlds(moved), ": ",
                             Printable(so_far.problem),
                             so_far.finished ? "" : "; the servers go on trying, see --cancel");
    }
    if (now < next_line || context.out.json()) continue;
    next_line = now + kProgressLineInterval;
    context.out.Line(
        Printable(Concat("moved ", CountOfWorlds(moved), " so far",
                         so_far.left == 0 ? "" : Concat(", about ", so_far.left, " left"),
                         so_far.problem.empty() ? "" : "; ", so_far.problem)));
    SLOTSTORE_RETURN_IF_ERROR(context.out.Flush());
  }
}

void PrintPlan(Output& out, const v1::RebalanceResponse& plan, bool dry_run) {
  const auto percent = [](double share) { return absl::StrFormat("%.1f%%", 100 * share); };
  std::vector<std::vector<std::string>> rows = {
      {"GROUP", "WORLDS", "DATA", "CALLS/S", "SHARE", "FAIR"}};
  for (const v1::GroupUsage& group : plan.groups()) {
    rows.push_back({Printable(group.group()), Concat(group.worlds()),
                    HumanBytes(group.data_bytes()),
                    absl::StrFormat("%.0f", group.calls_per_second()), percent(group.share()),
                    percent(group.fair_share())});
  }
  out.Table(rows, /*text_columns=*/1);
  for (const v1::PlannedMoves& moves : plan.moves()) {
    out.Line(Printable(Concat(dry_run ? "would move" : "moving", " about ",
                              CountOfWorlds(moves.estimated_worlds()), " (", percent(moves.share()),
                              ") from ", moves.from_group(), " to ", moves.to_group())));
  }
  if (plan.moves().empty()) out.Line("the groups are balanced");
}

JsonObject PlanAsJson(const v1::RebalanceResponse& plan) {
  std::vector<std::string> groups;
  for (const v1::GroupUsage& group : plan.groups()) {
    groups.push_back(JsonObject()
                         .Text("group", group.group())
                         .Number("worlds", group.worlds())
                         .Number("data_bytes", group.data_bytes())
                         .Raw("calls_per_second", internal::NumberText(group.calls_per_second()))
                         .Raw("share", internal::NumberText(group.share()))
                         .Raw("fair_share", internal::NumberText(group.fair_share()))
                         .str());
  }
  std::vector<std::string> planned;
  for (const v1::PlannedMoves& moves : plan.moves()) {
    planned.push_back(JsonObject()
                          .Text("from_group", moves.from_group())
                          .Text("to_group", moves.to_group())
                          .Raw("share", internal::NumberText(moves.share()))
                          .Number("estimated_worlds", moves.estimated_worlds())
                          .str());
  }
  return JsonObject()
      .Raw("groups", Concat("[", absl::StrJoin(groups, ","), "]"))
      .Raw("moves", Concat("[", absl::StrJoin(planned, ","), "]"))
      .Flag("under_way", plan.under_way());
}

}  // namespace

absl::Status DrainGroup(Context& context) {
  const Arguments& arguments = context.arguments;
  v1::DrainGroupRequest request;
  request.set_group(arguments.subject);
  *request.mutable_pace() = PaceOf(arguments);
  request.set_cancel(arguments.cancel);
  SLOTSTORE_RETURN_IF_ERROR(context.client.DrainGroup(request));
  JsonObject result = JsonObject().Text("group", request.group());
  if (arguments.cancel || arguments.no_wait) {
    context.out.Result(Concat("group ", request.group(),
                              arguments.cancel ? " takes worlds again" : " is being drained"),
                       result);
    return absl::OkStatus();
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t moved, FollowMoves(context, {request.group()}));
  context.out.Result(
      Concat("drained group ", request.group(), ", which moved ", CountOfWorlds(moved)),
      result.Number("moved_worlds", moved));
  return absl::OkStatus();
}

absl::Status Rebalance(Context& context) {
  const Arguments& arguments = context.arguments;
  Output& out = context.out;
  v1::RebalanceRequest request;
  request.set_dry_run(arguments.dry_run);
  *request.mutable_pace() = PaceOf(arguments);
  request.set_cancel(arguments.cancel);
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::RebalanceResponse plan, context.client.Rebalance(request));
  if (arguments.cancel) return absl::OkStatus();

  std::set<std::string> givers;
  for (const v1::PlannedMoves& moves : plan.moves()) givers.insert(moves.from_group());
  if (plan.under_way()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const std::vector<v1::Group> groups, context.client.ListGroups());
    for (const v1::Group& group : groups) {
      if (group.has_moves() && !group.moves().finished()) givers.insert(group.name());
    }
    if (!out.json()) out.Line("worlds are still moving for an earlier rebalancing or drain");
  } else if (!out.json()) {
    PrintPlan(out, plan, arguments.dry_run);
  }
  SLOTSTORE_RETURN_IF_ERROR(out.Flush());
  const bool waits = !arguments.dry_run && !arguments.no_wait;
  SLOTSTORE_ASSIGN_OR_RETURN(const uint64_t moved, waits ? FollowMoves(context, givers) : 0);
  out.Result(waits && !givers.empty() ? "moved " + CountOfWorlds(moved) : "",
             PlanAsJson(plan).Number("moved_worlds", moved));
  return absl::OkStatus();
}

}  // namespace slotstore::cli
