// Aligned memory, from the heap or straight from the operating system. An alignment is a power of
// two, a size is not zero, and a failed allocation returns null.
#pragma once

#include <cstddef>

namespace slotstore::internal {

#ifdef __wasm__
inline constexpr bool kHasVirtualMemory = false;
#else
inline constexpr bool kHasVirtualMemory = true;
#endif

// Memory from the C library's heap, whose contents are unspecified. FreeAligned also takes null.
void* AllocateAligned(size_t bytes, size_t alignment);
void FreeAligned(void* block);

// The unit in which memory becomes resident.
size_t SystemPageBytes();

// Zeroed memory that is resident only where it has been touched, and that UnmapPages gives back to
// the operating system. Windows counts all of it against its commit limit at once. WebAssembly has
// no virtual memory, so there it comes from the heap, is all resident, and goes back to the heap.
std::byte* MapPages(size_t bytes, size_t alignment);
// Takes the result and the size of one call of MapPages.
void UnmapPages(std::byte* start, size_t bytes);

}  // namespace slotstore::internal
