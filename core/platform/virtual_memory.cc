#include "slotstore/core/platform/virtual_memory.h"

#ifdef _WIN32
#include <malloc.h>
#include <windows.h>
#else
#include <sys/mman.h>
#include <unistd.h>
#endif

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <cstring>

namespace slotstore::internal {
namespace {

// Below these sizes, rounding and padding cannot overflow, and pointers can be subtracted.
bool IsAddressable(size_t bytes, size_t alignment) {
  return bytes <= SIZE_MAX / 2 && alignment <= SIZE_MAX / 4;
}

[[maybe_unused]] size_t PaddingFor(uintptr_t value, size_t power_of_two) {
  return (power_of_two - value % power_of_two) % power_of_two;
}

}  // namespace

#ifdef _WIN32

void* AllocateAligned(size_t bytes, size_t alignment) {
  return IsAddressable(bytes, alignment) ? _aligned_malloc(bytes, alignment) : nullptr;
}

void FreeAligned(void* block) { _aligned_free(block); }

size_t SystemPageBytes() {
  SYSTEM_INFO system;
  GetSystemInfo(&system);
  return system.dwPageSize;
}

std::byte* MapPages(size_t bytes, size_t alignment) {
  constexpr size_t kReservationAlignment = size_t{64} * 1024;
  if (!IsAddressable(bytes, alignment)) return nullptr;
  if (alignment <= kReservationAlignment) {
    return static_cast<std::byte*>(
        VirtualAlloc(nullptr, bytes, MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE));
  }
  // A reservation cannot be trimmed, so the addresses around the aligned part stay reserved.
  void* reserved = VirtualAlloc(nullptr, bytes + alignment, MEM_RESERVE, PAGE_NOACCESS);
  if (reserved == nullptr) return nullptr;
  std::byte* start = static_cast<std::byte*>(reserved) +
                     PaddingFor(reinterpret_cast<uintptr_t>(reserved), alignment);
  if (VirtualAlloc(start, bytes, MEM_COMMIT, PAGE_READWRITE) != nullptr) return start;
  VirtualFree(reserved, 0, MEM_RELEASE);
  return nullptr;
}

void UnmapPages(std::byte* start, size_t /*bytes*/) {
  MEMORY_BASIC_INFORMATION mapping;
  if (VirtualQuery(start, &mapping, sizeof(mapping)) != 0)
    VirtualFree(mapping.AllocationBase, 0, MEM_RELEASE);
}

#else

void* AllocateAligned(size_t bytes, size_t alignment) {
  void* block = nullptr;
  if (!IsAddressable(bytes, alignment)) return nullptr;
  return posix_memalign(&block, std::max(alignment, sizeof(void*)), bytes) == 0 ? block : nullptr;
}

void FreeAligned(void* block) { std::free(block); }

size_t SystemPageBytes() { return static_cast<size_t>(sysconf(_SC_PAGESIZE)); }

#ifdef __wasm__

// Emscripten's mmap would round each size up to 64 KiB, and cannot unmap a part of a mapping.
std::byte* MapPages(size_t bytes, size_t alignment) {
  void* block = AllocateAligned(bytes, alignment);
  return block == nullptr ? nullptr : static_cast<std::byte*>(std::memset(block, 0, bytes));
}

void UnmapPages(std::byte* start, size_t /*bytes*/) { FreeAligned(start); }

#else

std::byte* MapPages(size_t bytes, size_t alignment) {
  if (!IsAddressable(bytes, alignment)) return nullptr;
  const size_t page = SystemPageBytes();
  const size_t slack = alignment > page ? alignment : 0;
  bytes += PaddingFor(bytes, page);
  int flags = MAP_PRIVATE | MAP_ANONYMOUS;
#ifdef MAP_NORESERVE
  flags |= MAP_NORESERVE;
#endif
  void* mapping = mmap(nullptr, bytes + slack, PROT_READ | PROT_WRITE, flags, -1, 0);
  if (mapping == MAP_FAILED) return nullptr;
  auto* start = static_cast<std::byte*>(mapping);
  const size_t lead = PaddingFor(reinterpret_cast<uintptr_t>(start), alignment);
  UnmapPages(start, lead);
  UnmapPages(start + lead + bytes, slack - lead);
  return start + lead;
}

void UnmapPages(std::byte* start, size_t bytes) {
  // Splitting a mapping fails at vm.max_map_count. The addresses are then lost, but not the memory.
  if (bytes > 0 && munmap(start, bytes) != 0) madvise(start, bytes, MADV_DONTNEED);
}

#endif
#endif

}  // namespace slotstore::internal
