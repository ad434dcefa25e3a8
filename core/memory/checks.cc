#include "slotstore/core/memory/checks.h"

#include <cstdio>
#include <cstdlib>

// Weak, so that it is the program's link that decides, whatever flags this file was built with.
extern "C" {
[[gnu::weak]] void __asan_poison_memory_region(const volatile void* start, size_t bytes);
[[gnu::weak]] void __asan_unpoison_memory_region(const volatile void* start, size_t bytes);
}

namespace slotstore::internal {
namespace {

void MarkWholeWords(void (*mark)(const volatile void*, size_t), const void* start, size_t bytes) {
  const size_t lead = -reinterpret_cast<uintptr_t>(start) % 8;
  if (mark == nullptr || bytes < lead + 8) return;
  mark(static_cast<const std::byte*>(start) + lead, (bytes - lead) / 8 * 8);
}

}  // namespace

void Fail(const char* cause) {
  std::fprintf(stderr, "slotstore: %s\n", cause);
  std::abort();
}

void Poison(const void* start, size_t bytes) {
  MarkWholeWords(&__asan_poison_memory_region, start, bytes);
}

void Unpoison(const void* start, size_t bytes) {
  MarkWholeWords(&__asan_unpoison_memory_region, start, bytes);
}

uint64_t ThisThread() {
  // The system's thread ids are reused, which would let a new thread pass for a finished one.
  static std::atomic<uint64_t> next = 2;
  thread_local const uint64_t mine = next.fetch_add(1, std::memory_order_relaxed);
  return mine;
}

}  // namespace slotstore::internal
