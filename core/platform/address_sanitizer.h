// What our allocators tell AddressSanitizer.
#pragma once

#include <cstddef>

namespace slotstore::internal {

// Whether this file is compiled with it.
#ifdef __SANITIZE_ADDRESS__
#define SLOTSTORE_ADDRESS_SANITIZER 1
#elif defined(__has_feature)
#define SLOTSTORE_ADDRESS_SANITIZER __has_feature(address_sanitizer)
#else
#define SLOTSTORE_ADDRESS_SANITIZER 0
#endif

// These make it report each use of a range, and allow the range again. They do nothing in a program
// without it. On Linux it is enough that the program is linked with it. Elsewhere this library has
// to be compiled with it too.
void ForbidAccess(const void* start, size_t bytes);
void AllowAccess(const void* start, size_t bytes);

}  // namespace slotstore::internal
