// Commands on a cluster.
#include <future>
#include <map>
#include <span>

#include <absl/strings/str_format.h>
#include <absl/strings/str_join.h>

#include "slotstore/client/cli/commands/commands.h"
#include "slotstore/client/internal/transport/endpoint.h"
#include "slotstore/core/contract/text.h"

namespace slotstore::cli {
namespace {

using internal::Concat;
using internal::Printable;

constexpr auto kMemberPatience = std::chrono::seconds(1);
constexpr auto kEtcdPatience = std::chrono::seconds(3);
constexpr size_t kWorldsShown = 10;
constexpr size_t kMostWorldsListed = 2'000;

struct MemberStatus {
  v1::Member member;
  absl::StatusOr<v1::DescribeServerResponse> server;

  std::string role() const {
    // etcd goes on naming a primary until its lease has ended.
    if (member.role() == v1::Member::ROLE_PRIMARY)
      return !server.ok() ? "down" : server->is_primary() ? "primary" : "replica";
    return member.role() == v1::Member::ROLE_STANDBY ? "standby" : "replica";
  }
  std::string problem() const {
    if (member.address().empty()) return "down";
    return server.ok() ? server->problem() : "no answer from " + member.address();
  }
};

struct GroupStatus {
  v1::Group group;
  std::vector<MemberStatus> members;
  std::optional<std::vector<std::string>> worlds;  // absent if the primary gave no list

  // Null if it has none that answers.
  const v1::DescribeServerResponse* primary() const {
    return !members.empty() && members[0].role() == "primary" ? &*members[0].server : nullptr;
  }
};

absl::StatusOr<v1::DescribeServerResponse> DescribeMember(const Context& context,
                                                          const v1::Member& member) {
  const std::string& address = member.address();
  const bool by_socket = context.arguments.servers.find("://") != std::string::npos;
  const Client client(
      by_socket && !member.web_url().empty() ? internal::Endpoint::OfWebUrl(member.web_url())
                                             : address,
      {.timeout = kMemberPatience, .connect_timeout = {}, .security = context.security});
  SLOTSTORE_ASSIGN_OR_RETURN(v1::DescribeServerResponse server, client.DescribeServer());
  // A client moves on from a server that is unavailable.
  if (server.address() != address) return internal::Error(Reason::kUnavailable, "another answered");
  return server;
}

GroupStatus StatusOf(const Context& context, const v1::Group& group) {
  std::vector<std::future<MemberStatus>> asked;
  for (const v1::Member& member : group.members()) {
    asked.push_back(std::async(std::launch::async, [&context, &member] {
      return MemberStatus{member, DescribeMember(context, member)};
    }));
  }
  GroupStatus status{group};
  for (std::future<MemberStatus>& each : asked) status.members.push_back(each.get());
  if (status.primary() != nullptr &&
      (context.out.json() || status.primary()->worlds() <= kMostWorldsListed)) {
    const auto worlds = context.client.WithTimeout(kMemberPatience).ListWorlds(group.name());
    if (worlds.ok()) {
      std::vector<std::string>& names = status.worlds.emplace();
      for (const v1::World& world : *worlds) names.push_back(world.name());
    }
  }
  return status;
}

std::string JsonArray(const std::vector<std::string>& elements) {
  return Concat("[", absl::StrJoin(elements, ","), "]");
}

std::string AsJson(const GroupStatus& status) {
  std::vector<std::string> members;
  for (const MemberStatus& each : status.members) {
    const v1::DescribeServerResponse server = each.server.value_or(v1::DescribeServerResponse());
    members.push_back(JsonObject()
                          .Text("name", each.member.name())
                          .Text("role", each.role())
                          .Text("address", each.member.address())
                          .Text("version", server.version())
                          .Number("log_position", server.log_position())
                          .Number("lag_records", server.lag_records())
                          .Number("memory_bytes", server.memory_bytes())
                          .Text("problem", each.problem())
                          .str());
  }
  std::vector<std::string> worlds = status.worlds.value_or(std::vector<std::string>());
  for (std::string& world : worlds) world = internal::JsonString(world);
  return JsonObject()
      .Text("group", status.group.name())
      .Number("epoch", status.group.epoch())
      .Raw("members", JsonArray(members))
      .Raw("worlds", status.worlds ? JsonArray(worlds) : "null")
      .Flag("drained", status.group.moves().drain())
      .Flag("moving", status.group.has_moves() && !status.group.moves().finished())
      .str();
}

void Print(Output& out, const GroupStatus& status) {
  const v1::Group& group = status.group;
  out.Line(Concat("group ", Printable(group.name()), ": ",
                  group.epoch() == 0 ? "no primary" : Concat("epoch ", group.epoch()),
                  group.epoch() != 0 && status.primary() == nullptr ? ", not answering" : "",
                  !group.moves().drain()     ? ""
                  : group.moves().finished() ? ", drained"
                                             : ", draining",
                  !group.has_moves() || group.moves().drain() || group.moves().finished()
                      ? ""
                      : ", rebalancing"));
  std::vector<std::vector<std::string>> rows = {
      {"  NAME", "ROLE", "ADDRESS", "VERSION", "POSITION", "LAG", "MEMORY"}};
  for (const MemberStatus& each : status.members) {
    const bool known = each.server.ok();
    rows.push_back({"  " + Printable(each.member.name()), each.role(),
                    each.member.address().empty() ? "-" : Printable(each.member.address()),
                    known ? Printable(each.server->version()) : "-",
                    known ? Concat(each.server->log_position()) : "-",
                    known && group.epoch() != 0 ? Concat(each.server->lag_records()) : "-",
                    known ? HumanBytes(each.server->memory_bytes()) : "-"});
  }
  out.Table(rows, /*text_columns=*/4);
  for (const MemberStatus& each : status.members) {
    if (!each.problem().empty())
      out.Line(Printable(Concat("  problem at ", each.member.name(), ": ", each.problem())));
  }
  if (!group.moves().problem().empty())
    out.Line(Printable("  problem with moves: " + group.moves().problem()));
  if (!status.worlds && status.primary() != nullptr)
    out.Line(Concat("  ", status.primary()->worlds(), " worlds"));
  if (!status.worlds) return;
  const size_t count = status.worlds->size();
  const size_t shown = std::min(count, kWorldsShown);
  out.Line(Printable(Concat("  ", count, count == 1 ? " world" : " worlds", count == 0 ? "" : ": ",
                            absl::StrJoin(std::span(*status.worlds).first(shown), ", "),
                            shown < count ? ", ..." : "")));
}

}  // namespace

absl::Status ClusterStatus(Context& context) {
  SLOTSTORE_ASSIGN_OR_RETURN(const auto last_seen, context.client.ListGroups(/*allow_stale=*/true));
  const auto fresh = context.client.WithTimeout(kEtcdPatience).ListGroups();
  if (fresh.ok() && fresh->empty()) return internal::NotInCluster();
  for (const v1::Group& group : fresh.value_or(last_seen)) {
    const GroupStatus status = StatusOf(context, group);
    context.out.json() ? context.out.Line(AsJson(status)) : Print(context.out, status);
  }
  return fresh.ok() ? fresh.status()
                    : internal::WithContext(fresh.status(), "the roles may be out of date");
}

absl::Status Switchover(Context& context) {
  std::string name = context.arguments.group;
  if (name.empty()) {
    SLOTSTORE_ASSIGN_OR_RETURN(const v1::DescribeServerResponse server,
                               context.client.DescribeServer());
    if (server.group().empty()) return internal::NotInCluster();
    name = server.group();
  }
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::Group group,
                             context.client.Switchover(name, context.arguments.name.value_or("")));
  const v1::Member primary = group.members().empty() ? v1::Member() : group.members(0);
  context.out.Result(Printable(Concat(primary.name(), " is the primary of group ", group.name(),
                                      ", in epoch ", group.epoch())),
                     JsonObject()
                         .Text("group", group.name())
                         .Number("epoch", group.epoch())
                         .Text("name", primary.name())
                         .Text("address", primary.address()));
  return absl::OkStatus();
}

absl::Status MoveWorld(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(const v1::MoveWorldResponse response,
                             context.client.MoveWorld(arguments.subject, arguments.group));
  if (!response.history_problem().empty())
    Warn("the world moved without its history: " + response.history_problem());
  context.out.Result(
      Printable(Concat(arguments.subject, " is in group ", arguments.group,
                       response.moved() ? absl::StrFormat(", after a pause of %.0f ms",
                                                          response.pause_seconds() * 1000)
                                        : "")),
      JsonObject()
          .Text("world", arguments.subject)
          .Text("group", arguments.group)
          .Flag("moved", response.moved())
          .Raw("pause_seconds", internal::NumberText(response.pause_seconds())));
  return absl::OkStatus();
}

absl::Status RemoveGroup(Context& context) {
  const Arguments& arguments = context.arguments;
  SLOTSTORE_ASSIGN_OR_RETURN(
      const v1::RemoveGroupResponse response,
      context.client.RemoveGroup(arguments.subject, arguments.forget_worlds));
  const uint64_t worlds = response.forgotten_worlds();
  context.out.Result(
      Printable(Concat("removed group ", arguments.subject, ", with ", worlds,
                       worlds == 1 ? " world" : " worlds")),
      JsonObject().Text("group", arguments.subject).Number("forgotten_worlds", worlds));
  return absl::OkStatus();
}

}  // namespace slotstore::cli
