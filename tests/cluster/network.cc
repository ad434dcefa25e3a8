#include "slotstore/tests/cluster/network.h"

#include <unistd.h>

#include <filesystem>
#include <iostream>
#include <stdexcept>

#include <gtest/gtest.h>

#include "slotstore/core/contract/error.h"

namespace slotstore::test {
namespace {

void Ip(Words launcher, const std::string& commands) {
  launcher.insert(launcher.end(), {"sh", "-c", "PATH=$PATH:/usr/sbin exec ip -batch -"});
  const Outcome outcome = RunToEnd(launcher, commands + "\n");
  if (outcome.exit_code != 0) throw std::runtime_error(commands + ": " + outcome.err);
}

}  // namespace

Network::Network(std::chrono::milliseconds delay) {
  if (delay.count() > 0) delay_line_ = std::make_unique<DelayLine>(delay);
  Ip({},
     "link set lo up\nlink add hub type bridge\naddr add 10.99.0.1/24 dev hub\n"
     "link set hub address 02:00:00:00:00:01 up");
}

const Host& Network::Add(const std::string& name) {
  const pid_t pid = keepers_.emplace_back(Words{"unshare", "--net", "sleep", "infinity"}).pid();
  const std::string place = internal::Concat("/proc/", pid, "/ns/net");
  if (!Eventually([&] {
        return std::filesystem::read_symlink(place) !=
               std::filesystem::read_symlink("/proc/self/ns/net");
      }))
    throw std::runtime_error("no namespace for " + name);
  const Host host{internal::Concat("10.99.0.", ++last_number_), {"nsenter", "--net=" + place}};
  if (delay_line_) {
    delay_line_->Connect("wire", "to-" + name);
    Ip({}, internal::Concat("link set wire netns ", pid));
  } else {
    Ip({}, internal::Concat("link add to-", name, " type veth peer name wire netns ", pid));
  }
  Ip({}, "link set to-" + name + " master hub up");
  Ip(host.launcher, "link set lo up\naddr add " + host.ip + "/24 dev wire\nlink set wire up");
  return hosts_[name] = host;
}

void Network::Cut(const std::string& one, const std::string& other) {
  for (const auto& [from, to] : {std::pair(one, other), {other, one}}) {
    Ip(hosts_.at(from).launcher,
       "neigh replace " + hosts_.at(to).ip + " lladdr 02:00:00:00:00:ff nud permanent dev wire");
    cuts_.emplace_back(from, to);
  }
}

void Network::Heal() {
  for (const auto& [from, to] : std::exchange(cuts_, {}))
    Ip(hosts_.at(from).launcher, "neigh del " + hosts_.at(to).ip + " dev wire");
}

std::string Network::Renumber(const std::string& name) {
  Host& host = hosts_.at(name);
  const std::string old = std::exchange(host.ip, internal::Concat("10.99.0.", ++last_number_));
  Ip({}, "neigh replace " + old + " lladdr 02:00:00:00:00:ff nud permanent dev hub");
  Ip(host.launcher, "addr del " + old + "/24 dev wire\naddr add " + host.ip + "/24 dev wire");
  return host.ip;
}

std::optional<absl::StatusOr<Words>> CommandForOwnNetwork(const Words& arguments) {
  if (std::getenv("SLOTSTORE_OWN_NETWORK") != nullptr) return std::nullopt;
  Words command = {"unshare", "--net", "env", "SLOTSTORE_OWN_NETWORK=1"};
  if (geteuid() != 0) command.insert(command.begin() + 1, "--map-root-user");
  if (const Outcome tried = RunToEnd(command); tried.exit_code != 0) {
    return internal::Error(Reason::kUnavailable,
                           "run as root with CAP_SYS_ADMIN, or allow user namespaces, so that "
                           "`unshare --net` works: ",
                           tried.err);
  }
  command.push_back(std::filesystem::read_symlink("/proc/self/exe"));
  command.insert(command.end(), arguments.begin(), arguments.end());
  return command;
}

bool InOwnNetwork() {
  const testing::TestInfo& test = *testing::UnitTest::GetInstance()->current_test_info();
  const auto command = CommandForOwnNetwork(
      {internal::Concat("--gtest_filter=", test.test_suite_name(), ".", test.name())});
  if (!command) return true;
  [&] {
    if (!command->ok()) GTEST_SKIP() << command->status();
    const Outcome outcome = RunToEnd(**command);
    std::cout << outcome.out;
    EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
  }();
  return false;
}

}  // namespace slotstore::test
