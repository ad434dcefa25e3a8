#include "slotstore/server/runtime/system_runtime.h"

#include <xxhash.h>

#include <ctime>
#include <fstream>
#include <sstream>

#include <absl/random/random.h>

namespace slotstore::internal {
namespace {

// A world occupies only a few at a time, so it takes dozens of busy worlds to use them up. From
// then on worlds take turns.
constexpr size_t kWorkerThreads = 128;
// Each replica and each timer occupies one at most.
constexpr size_t kServiceThreads = 64;

}  // namespace

SystemRuntime::SystemRuntime() : workers_(kWorkerThreads), services_(kServiceThreads) {}

uint64_t SystemRuntime::MonotonicClockId() const {
  const auto read = [](const char* path) {
    return (std::ostringstream() << std::ifstream(path).rdbuf()).str();
  };
  const std::string boot = read("/proc/sys/kernel/random/boot_id");
  // A container can have the clock shifted.
  const std::string clock = boot + read("/proc/self/timens_offsets");
  return boot.empty() ? 0 : XXH3_64bits(clock.data(), clock.size());
}

uint64_t SystemRuntime::UnixMs() const {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::milliseconds>(now).count();
}

Duration SystemRuntime::ThreadTime() const {
  timespec used{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
  return std::chrono::seconds(used.tv_sec) + std::chrono::nanoseconds(used.tv_nsec);
}

uint64_t SystemRuntime::NewId() { return absl::BitGen()() | 1; }

bool SystemRuntime::WaitUntil(std::future<absl::Status>& result, Time deadline) {
  if (deadline != Time::max()) return result.wait_until(deadline) == std::future_status::ready;
  result.wait();
  return true;
}

void SystemRuntime::WaitUntilIdle() {
  services_.WaitUntilIdle();
  workers_.WaitUntilIdle();
}

}  // namespace slotstore::internal
