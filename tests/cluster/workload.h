#pragma once

#include <atomic>
#include <mutex>
#include <random>
#include <thread>
#include <vector>

#include "slotstore/client/client.h"
#include "slotstore/tests/cluster/history.h"
#include "slotstore/tests/system/harness/process.h"

namespace slotstore::test {

// Clients that use one world and record its history: writers and a watcher that each know one
// server, and on every server a reader that never leaves it. The world has an empty bytes pool "p".
class Workload {
 public:
  Workload(std::string world, const Words& addresses, uint32_t seed, int writers);

  // A create by a new client that starts at this server.
  void WriteAt(const std::string& address);
  size_t acknowledged() const { return acknowledged_; }
  // Stops the clients, and reads the end through `client`.
  History Finish(const Client& client);

 private:
  Client ClientOf(const std::string& address) const;
  // Returns the handle of an acknowledged create, and otherwise null.
  AnyHandle Commit(const Client& client, History::Write write);
  void Write(const Client& client, uint32_t seed, const std::stop_token& stop);
  void Read(const std::string& address, const std::stop_token& stop);
  void Watch(const Client& client, const std::stop_token& stop);

  const std::string world_;
  std::atomic<size_t> acknowledged_ = 0;
  std::mutex mutex_;
  History history_;
  std::vector<std::jthread> callers_;
  std::jthread watcher_;
};

}  // namespace slotstore::test
