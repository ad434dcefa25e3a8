#pragma once

#include <sys/types.h>

#include <cstdint>

namespace slotstore::test {

// A process's resident memory as the kernel counts it, now and at its highest.
int64_t ResidentBytes(pid_t process);
int64_t PeakResidentBytes(pid_t process);

// The processor time of all its threads so far, in the kernel too.
double CpuSeconds(pid_t process);

}  // namespace slotstore::test
