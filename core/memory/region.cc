#include "slotstore/core/memory/region.h"

#include <cstdint>
#include <cstring>
#include <new>

#include "slotstore/core/memory/checks.h"
#include "slotstore/core/platform/address_sanitizer.h"
#include "slotstore/core/platform/compiler.h"
#include "slotstore/core/platform/virtual_memory.h"

namespace slotstore::internal {
namespace {

// AddressSanitizer guards only what malloc hands out.
constexpr size_t kMapFromBytes =
    SLOTSTORE_ADDRESS_SANITIZER ? size_t{1024} * 1024 : Region::kMappedBytes;

std::byte* AllocateZeroed(size_t bytes, size_t alignment) {
  void* block = AllocateAligned(bytes, alignment);
  return block == nullptr ? nullptr : static_cast<std::byte*>(std::memset(block, 0, bytes));
}

}  // namespace

Region::Region(size_t bytes, size_t alignment) : size_(bytes) {
  if (bytes == 0) return;
  data_ = bytes >= kMapFromBytes ? MapPages(bytes, alignment) : AllocateZeroed(bytes, alignment);
  if (data_ == nullptr) throw std::bad_alloc();
}

Region Region::ForArray(size_t elements, size_t element_bytes, size_t alignment) {
  if (element_bytes > 0 && elements > SIZE_MAX / element_bytes) throw std::bad_alloc();
  return Region(elements * element_bytes, alignment);
}

Region::~Region() {
  if (size_ >= kMapFromBytes) {
    // Poison would outlast the mapping, and hit whoever gets these addresses next.
    Unpoison(data_, size_);
    UnmapPages(data_, size_);
  } else {
    FreeAligned(data_);
  }
}

// The memory may be poisoned.
SLOTSTORE_NO_SANITIZE_ADDRESS void MakeResident(std::span<std::byte> zeroed) {
  if (zeroed.empty()) return;
  volatile std::byte* bytes = zeroed.data();
  const size_t page = SystemPageBytes();
  for (size_t offset = 0; offset < zeroed.size(); offset += page) bytes[offset] = std::byte{0};
  bytes[zeroed.size() - 1] = std::byte{0};
}

}  // namespace slotstore::internal
