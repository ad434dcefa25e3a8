#include "slotstore/tests/support/resident.h"

#ifdef _WIN32
#include <windows.h>
// It needs windows.h first.
#include <psapi.h>
#elif defined(__wasm__)
#include <malloc.h>
#else
#include <unistd.h>
#endif

#include <ctime>
#include <stdexcept>
#include <string>

#include "slotstore/tests/support/files.h"

namespace slotstore::test {

#ifdef _WIN32

int64_t OwnResidentBytes() {
  PROCESS_MEMORY_COUNTERS counters;
  if (!GetProcessMemoryInfo(GetCurrentProcess(), &counters, sizeof(counters)))
    throw std::runtime_error("cannot read this process's memory use");
  return counters.WorkingSetSize;
}

#elif defined(__wasm__)

int64_t OwnResidentBytes() { return mallinfo().uordblks; }

#else

namespace {

int64_t StatusBytes(pid_t process, const std::string& field) {
  const std::string status = ReadFile("/proc/" + std::to_string(process) + "/status");
  return std::stoll(status.substr(status.find(field) + field.size())) * 1024;
}

}  // namespace

int64_t OwnResidentBytes() { return ResidentBytes(getpid()); }
int64_t ResidentBytes(pid_t process) { return StatusBytes(process, "VmRSS:"); }
int64_t PeakResidentBytes(pid_t process) { return StatusBytes(process, "VmHWM:"); }

double CpuSeconds(pid_t process) {
  clockid_t clock{};
  timespec time{};
  if (clock_getcpuclockid(process, &clock) != 0 || clock_gettime(clock, &time) != 0)
    throw std::runtime_error("cannot read a process's clock");
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
}

#endif

}  // namespace slotstore::test
