#pragma once

#include <memory>
#include <string>
#include <vector>

#include "slotstore/tests/system/harness/process.h"
#include "slotstore/tests/system/harness/sockets.h"

namespace slotstore::test {

// A real etcd of one member on loopback. Starting waits until it serves, and throws if it does not.
class EtcdProcess {
 public:
  explicit EtcdProcess(std::vector<std::string> flags = {});

  void Kill() { process_.reset(); }
  // On the same address and data.
  void Start();
  std::string address() const { return Loopback(port_); }
  Process& process() { return *process_; }

 private:
  TempDir home_;
  const std::vector<std::string> flags_;
  const int port_ = Socket::Listen().port();
  std::unique_ptr<Process> process_;
};

}  // namespace slotstore::test
