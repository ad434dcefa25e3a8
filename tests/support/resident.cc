#include "slotstore/tests/support/resident.h"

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

}  // namespace slotstore::test
