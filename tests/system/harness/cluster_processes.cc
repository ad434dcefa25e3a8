#include "slotstore/tests/system/harness/cluster_processes.h"

#include <algorithm>
#include <iostream>
#include <set>
#include <stdexcept>

#include <absl/strings/str_join.h>

#include "slotstore/proto/wire/channel.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::test {
namespace {

// To that server and no other.
template <typename Request, typename Response>
std::optional<Response> AskServer(
    const std::string& address, const Security& security, const Request& request,
    grpc::Status (v1::Store::Stub::*method)(grpc::ClientContext*, const Request&, Response*)) {
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + std::chrono::milliseconds(500));
  v1::Store::Stub stub(internal::OpenChannel(address, security));
  Response response;
  return (stub.*method)(&context, request, &response).ok() ? std::optional(response) : std::nullopt;
}

}  // namespace

ClusterProcesses::~ClusterProcesses() {
  if (!testing::Test::HasFailure() && std::uncaught_exceptions() == 0) return;
  for (const auto& [name, server] : servers_) {
    const std::string log = server->log();
    std::cerr << "--- " << name << " at " << server->address() << "\n"
              << log.substr(log.size() - std::min<size_t>(log.size(), 4000));
  }
}

Words ClusterProcesses::FlagsFor(const std::string& name, const Words& more) const {
  Words flags = {"--etcd", etcd_, "--group", name.substr(0, 1), "--name", name};
  if (std::count(more.begin(), more.end(), "--lease-seconds") == 0)
    flags.insert(flags.end(), {"--lease-seconds", "2"});
  flags.insert(flags.end(), flags_.begin(), flags_.end());
  flags.insert(flags.end(), more.begin(), more.end());
  return flags;
}

ServerProcess& ClusterProcesses::Add(const std::string& name, const Words& more, const Host& host) {
  return *(servers_[name] = std::make_unique<ServerProcess>(kOnDisk, FlagsFor(name, more), host));
}

void ClusterProcesses::AddAll(const Words& names, const Words& more) {
  std::set<std::string> groups;
  for (const std::string& name : names) {
    Add(name, more);
    if (groups.insert(name.substr(0, 1)).second) Primary(name.substr(0, 1));
  }
  for (const std::string& group : groups) AwaitHealthy(group);
}

Words ClusterProcesses::Names(const std::string& group) {
  Words names;
  for (const auto& [name, server] : servers_) {
    if (name.starts_with(group) && server->process().Running()) names.push_back(name);
  }
  return names;
}

Client ClusterProcesses::client() {
  Words addresses;
  for (const std::string& name : Names()) addresses.push_back((*this)[name].client_address());
  return Client(absl::StrJoin(addresses, ","), {.timeout = std::chrono::seconds(30),
                                                .connect_timeout = std::chrono::seconds(30),
                                                .security = security_});
}

void ClusterProcesses::Require(const std::function<bool()>& condition, const std::string& what) {
  if (!Eventually(condition, std::chrono::seconds(60), std::chrono::milliseconds(20)))
    throw std::runtime_error("waited in vain for " + what);
}

std::string ClusterProcesses::Await(const std::string& group, v1::Member::Role role,
                                    const std::string& other_than) {
  std::string found;
  size_t tries = 0;
  Require(
      [&] {
        const Words names = Names();
        const auto cluster =
            AskServer((*this)[names[tries++ % names.size()]].address(), security_,
                      v1::DescribeClusterRequest(), &v1::Store::Stub::DescribeCluster)
                .value_or(v1::DescribeClusterResponse());
        for (const v1::Group& each : cluster.groups()) {
          for (const v1::Member& member : each.members()) {
            if (each.name() == group && each.epoch() != 0 && member.role() == role &&
                !member.address().empty() && member.name() != other_than)
              found = member.name();
          }
        }
        return !found.empty();
      },
      v1::Member::Role_Name(role) + " in group " + group);
  return found;
}

void ClusterProcesses::AwaitHealthy(const std::string& group) {
  Require(
      [&] {
        const Words names = Names(group);
        const std::string primary = Primary(group);
        for (const std::string& name : names) {
          const auto server =
              AskServer((*this)[name].address(), security_, v1::DescribeServerRequest(),
                        &v1::Store::Stub::DescribeServer);
          if (!server || !server->problem().empty() || server->is_primary() != (name == primary))
            return false;
          if (name == primary ? server->replicas() + 1 < names.size() : server->lag_seconds() > 1)
            return false;
        }
        return std::count(names.begin(), names.end(), primary) == 1 &&
               (names.size() == 1 || std::count(names.begin(), names.end(), Standby(group)) == 1);
      },
      "group " + group + " to be healthy");
}

std::string ClusterProcesses::GroupOf(const std::string& world) {
  const Outcome placed = RunToEnd(
      {"etcdctl", "--endpoints", etcd_, "get", "--print-value-only", "/slotstore/worlds/" + world});
  const std::string before = R"({"group":")";
  if (!placed.out.starts_with(before))
    throw std::runtime_error("etcd lacks " + world + ": " + placed.err);
  return placed.out.substr(before.size(), 1);
}

std::string ClusterProcesses::AwaitAgreement(const std::string& world) {
  std::string digest;
  v1::DigestRequest request;
  request.set_world(world);
  Require(
      [&] {
        const std::string group = GroupOf(world);
        std::set<std::string> answers;
        for (const std::string& name : Names()) {
          const auto answer =
              AskServer((*this)[name].address(), security_, request, &v1::Store::Stub::Digest);
          // No other group may keep a copy.
          if (answer.has_value() != name.starts_with(group)) return false;
          if (!answer) continue;
          answers.insert(answer->SerializeAsString());
          digest = answer->digest();
        }
        return answers.size() == 1;
      },
      "one digest of " + world);
  return digest;
}

}  // namespace slotstore::test
