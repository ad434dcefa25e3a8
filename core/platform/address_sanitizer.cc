#include "slotstore/core/platform/address_sanitizer.h"

#ifdef __ELF__
// Weak, so that it is the program's link that decides, whatever flags this file was built with.
extern "C" {
[[gnu::weak]] void __asan_poison_memory_region(const volatile void* start, size_t bytes);
[[gnu::weak]] void __asan_unpoison_memory_region(const volatile void* start, size_t bytes);
}
#elif SLOTSTORE_ADDRESS_SANITIZER
#include <sanitizer/asan_interface.h>
#endif

namespace slotstore::internal {

void ForbidAccess([[maybe_unused]] const void* start, [[maybe_unused]] size_t bytes) {
#ifdef __ELF__
  if (&__asan_poison_memory_region != nullptr) __asan_poison_memory_region(start, bytes);
#elif SLOTSTORE_ADDRESS_SANITIZER
  __asan_poison_memory_region(start, bytes);
#endif
}

void AllowAccess([[maybe_unused]] const void* start, [[maybe_unused]] size_t bytes) {
#ifdef __ELF__
  if (&__asan_unpoison_memory_region != nullptr) __asan_unpoison_memory_region(start, bytes);
#elif SLOTSTORE_ADDRESS_SANITIZER
  __asan_unpoison_memory_region(start, bytes);
#endif
}

}  // namespace slotstore::internal
