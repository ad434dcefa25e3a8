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
  explicit EtcdProcess(const std::vector<std::string>& flags);

  std::string address() const { return Loopback(port_); }

 private:
  TempDir home_;
  const int port_ = Socket::Listen().port();
  std::unique_ptr<Process> process_;
};

}  // namespace slotstore::test
