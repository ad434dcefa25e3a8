#pragma once

#include <memory>

#include "slotstore/tests/bench/stores.h"
#include "slotstore/tests/system/harness/process.h"
#include "slotstore/tests/system/harness/sockets.h"

namespace slotstore::bench {

// A real Tarantool on loopback, with one space that has a hash index on an integer. With `durable`
// it syncs its log before it answers, and otherwise it has none. It never writes a snapshot.
class TarantoolProcess {
 public:
  explicit TarantoolProcess(bool durable);

  int port() const { return port_; }
  pid_t pid() const { return process_->pid(); }

 private:
  test::TempDir home_;
  const int port_ = test::Socket::Listen().port();
  std::unique_ptr<test::Process> process_;
};

// Through its binary protocol: with a pipelined request for each object, or with one call of a
// stored function, which makes a batch of writes one transaction.
std::unique_ptr<Store> TarantoolStore(int port, bool pipelined);

}  // namespace slotstore::bench
