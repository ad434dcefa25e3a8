#include "slotstore/tests/support/resident.h"

#include <ctime>
#include <stdexcept>
#include <string>

#include "slotstore/tests/support/files.h"

namespace slotstore::test {
namespace {

int64_t StatusBytes(pid_t process, const std::string& field) {
  const std::string status = ReadFile("/proc/" + std::to_string(process) + "/status");
  return std::stoll(status.substr(status.find(field) + field.size())) * 1024;
}

}  // namespace

int64_t ResidentBytes(pid_t process) { return StatusBytes(process, "VmRSS:"); }
int64_t PeakResidentBytes(pid_t process) { return StatusBytes(process, "VmHWM:"); }

double CpuSeconds(pid_t process) {
  clockid_t clock{};
  timespec time{};
  if (clock_getcpuclockid(process, &clock) != 0 || clock_gettime(clock, &time) != 0)
    throw std::runtime_error("cannot read a process's clock");
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) / 1e9;
}

}  // namespace slotstore::test
