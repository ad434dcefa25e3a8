#include "slotstore/core/memory/region.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <new>

#include "slotstore/core/memory/checks.h"

namespace slotstore::internal {
namespace {

// AddressSanitizer guards only what malloc hands out.
#ifdef __SANITIZE_ADDRESS__
constexpr size_t kMapFromBytes = size_t{1024} * 1024;
#else
constexpr size_t kMapFromBytes = Region::kMappedBytes;
#endif

size_t RoundUp(size_t value, size_t power_of_two) {
  return (value + power_of_two - 1) & ~(power_of_two - 1);
}

void Unmap(std::byte* start, size_t bytes) {
  // Splitting a mapping fails at vm.max_map_count. The addresses are then lost, but not the memory.
  if (bytes > 0 && munmap(start, bytes) != 0) madvise(start, bytes, MADV_DONTNEED);
}

std::byte* Map(size_t bytes, size_t alignment) {
  const auto page = static_cast<size_t>(getpagesize());
  const size_t slack = alignment > page ? alignment : 0;
  if (bytes > SIZE_MAX / 2 || slack > SIZE_MAX / 4) return nullptr;
  bytes = RoundUp(bytes, page);
  void* mapping = mmap(nullptr, bytes + slack, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (mapping == MAP_FAILED) return nullptr;
  auto* start = static_cast<std::byte*>(mapping);
  const auto address = reinterpret_cast<uintptr_t>(start);
  const size_t lead = RoundUp(address, alignment) - address;
  Unmap(start, lead);
  Unmap(start + lead + bytes, slack - lead);
  return start + lead;
}

std::byte* AllocateZeroed(size_t bytes, size_t alignment) {
  void* block = nullptr;
  if (posix_memalign(&block, std::max(alignment, sizeof(void*)), bytes) != 0) return nullptr;
  return static_cast<std::byte*>(std::memset(block, 0, bytes));
}

}  // namespace

Region::Region(size_t bytes, size_t alignment) : size_(bytes) {
  if (bytes == 0) return;
  data_ = bytes >= kMapFromBytes ? Map(bytes, alignment) : AllocateZeroed(bytes, alignment);
  if (data_ == nullptr) throw std::bad_alloc();
}

Region Region::ForArray(size_t elements, size_t element_bytes, size_t alignment) {
  if (elements > SIZE_MAX / element_bytes) throw std::bad_alloc();
  return Region(elements * element_bytes, alignment);
}

Region::~Region() {
  if (size_ >= kMapFromBytes) {
    // Poison would outlast the mapping, and hit whoever gets these addresses next.
    Unpoison(data_, size_);
    Unmap(data_, size_);
  } else {
    std::free(data_);
  }
}

// The memory may be poisoned.
[[gnu::no_sanitize_address]] void MakeResident(std::span<std::byte> zeroed) {
  if (zeroed.empty()) return;
  volatile std::byte* bytes = zeroed.data();
  const auto page = static_cast<size_t>(getpagesize());
  for (size_t offset = 0; offset < zeroed.size(); offset += page) bytes[offset] = std::byte{0};
  bytes[zeroed.size() - 1] = std::byte{0};
}

}  // namespace slotstore::internal
