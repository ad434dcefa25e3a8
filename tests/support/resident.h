#pragma once

#include <sys/types.h>

#include <cstdint>

namespace slotstore::test {

// AddressSanitizer reserves terabytes of address space and holds freed memory back. Under it, a
// test still does its work, but neither caps a server's memory nor judges how much that used.
#ifdef __SANITIZE_ADDRESS__
inline constexpr bool kMemoryIsMeasurable = false;
#else
inline constexpr bool kMemoryIsMeasurable = true;
#endif

// This process's resident memory, on any target. On WebAssembly it is what the heap has handed out.
int64_t OwnResidentBytes();

// The rest is for Linux only.

// A process's resident memory as the kernel counts it, now and at its highest.
int64_t ResidentBytes(pid_t process);
int64_t PeakResidentBytes(pid_t process);

// The processor time of all its threads so far, in the kernel too.
double CpuSeconds(pid_t process);

}  // namespace slotstore::test
