#include "slotstore/tests/cluster/network.h"

#include <filesystem>
#include <stdexcept>

#include "slotstore/core/contract/error.h"

namespace slotstore::test {
namespace {

void Ip(Words launcher, const std::string& commands) {
  launcher.insert(launcher.end(), {"sh", "-c", "PATH=$PATH:/usr/sbin exec ip -batch -"});
  const Outcome outcome = RunToEnd(launcher, commands + "\n");
  if (outcome.exit_code != 0) throw std::runtime_error(commands + ": " + outcome.err);
}

}  // namespace

Network::Network() {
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
  const Host host{internal::Concat("10.99.0.", hosts_.size() + 2), {"nsenter", "--net=" + place}};
  Ip({}, internal::Concat("link add to-", name, " type veth peer name wire netns ", pid,
                          "\nlink set to-", name, " master hub up"));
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

}  // namespace slotstore::test
