#pragma once

#include <memory>
#include <string>
#include <vector>

#include "slotstore/tests/system/harness/process.h"
#include "slotstore/tests/system/harness/sockets.h"

namespace slotstore::test {

// A member of a real etcd, by default the only one.
class EtcdProcess {
 public:
  struct Options {
    Words flags;
    Host host;
    std::string scheme = "http";
    // Otherwise starting waits until it serves, and throws if it does not.
    bool awaits_peers = false;
  };

  explicit EtcdProcess(Options options);

  void Kill() { process_.reset(); }
  // On the same address and data.
  void Start();
  bool serving() const;
  // The sum of the series that start like this.
  double Metric(const std::string& series) const;
  std::string address() const { return options_.host.ip + ":" + std::to_string(port_); }
  // The output of an etcdctl command that has to work.
  std::string Ctl(const Words& arguments) const;

 private:
  const Options options_;
  TempDir home_;
  const int port_ = Socket::Listen().port();
  std::unique_ptr<Process> process_;
};

}  // namespace slotstore::test
