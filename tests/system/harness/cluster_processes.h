#pragma once

#include <map>
#include <memory>
#include <string>

#include "slotstore/tests/system/harness/etcd_process.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {

// Real servers in groups, with leases of two seconds. What waits throws if it waits in vain.
class ClusterProcesses {
 public:
  // `flags` and `security` go to every server and client.
  explicit ClusterProcesses(std::string etcd, Words flags = {}, Security security = {})
      : etcd_(std::move(etcd)), flags_(std::move(flags)), security_(std::move(security)) {}
  // Prints the servers' logs if a test has failed.
  ~ClusterProcesses();

  Words FlagsFor(const std::string& name, const Words& more = {}) const;
  // Its group is the first letter of its name.
  ServerProcess& Add(const std::string& name, const Words& more = {}, const Host& host = {});
  // Adds them in order, and waits until their groups are healthy.
  void AddAll(const Words& names, const Words& more = {});
  ServerProcess& operator[](const std::string& name) { return *servers_.at(name); }
  // The running ones, by name.
  Words Names(const std::string& group = "");

  // Given all the running servers.
  Client client();
  // Waits for a server with this role whose name is not `other_than`, and returns its name.
  std::string Await(const std::string& group, v1::Member::Role role,
                    const std::string& other_than = "");
  std::string Primary(const std::string& group, const std::string& other_than = "") {
    return Await(group, v1::Member::ROLE_PRIMARY, other_than);
  }
  std::string Standby(const std::string& group, const std::string& other_than = "") {
    return Await(group, v1::Member::ROLE_STANDBY, other_than);
  }
  // Until its running servers are a primary, a standby and replicas that are all connected.
  void AwaitHealthy(const std::string& group);
  // Until the world's group has one digest on all its running servers, which it returns.
  std::string AwaitAgreement(const std::string& world);
  // That of the world, by etcd.
  std::string GroupOf(const std::string& world);

 private:
  void Require(const std::function<bool()>& condition, const std::string& what);

  const std::string etcd_;
  const Words flags_;
  const Security security_;
  std::map<std::string, std::unique_ptr<ServerProcess>> servers_;
};

}  // namespace slotstore::test
