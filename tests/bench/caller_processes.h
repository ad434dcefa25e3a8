#pragma once

#include <atomic>
#include <cstdint>
#include <list>
#include <string>
#include <vector>

#include "slotstore/tests/support/files.h"
#include "slotstore/tests/system/harness/process.h"

namespace slotstore::bench {

// Processes that each have a connection, and read or update one random object a call. They are
// stopped except during Rate.
class CallerProcesses {
 public:
  enum class Work { kGet, kUpdate };

  // `server` is our address, redis:PORT, tarantool:PORT, or empty:PORT for gRPC's empty messages.
  CallerProcesses(size_t callers, size_t objects, Work work, const std::string& server);
  CallerProcesses(const CallerProcesses&) = delete;
  ~CallerProcesses();

  // Their calls a second, together.
  double Rate(double seconds);

  // What the program runs when it is started with --be-caller and these arguments.
  [[noreturn]] static void BeCaller(const std::vector<std::string>& arguments);

 private:
  // One for each caller, in a file that they all map.
  struct alignas(64) Counter {
    std::atomic<uint64_t> calls;
  };

  static Counter* Map(const std::string& path);
  void Signal(int signal) const;
  uint64_t Calls() const;

  test::TempDir files_;
  Counter* counters_;
  std::list<test::Process> processes_;
};

}  // namespace slotstore::bench
