#include "slotstore/core/memory/checks.h"

#include <cstdio>
#include <cstdlib>

#include "slotstore/core/platform/address_sanitizer.h"

namespace slotstore::internal {
namespace {

void MarkWholeWords(void (*mark)(const void*, size_t), const void* start, size_t bytes) {
  const size_t lead = -reinterpret_cast<uintptr_t>(start) % 8;
  if (bytes < lead + 8) return;
  mark(static_cast<const std::byte*>(start) + lead, (bytes - lead) / 8 * 8);
}

}  // namespace

void Fail(const char* cause) {
  std::fprintf(stderr, "slotstore: %s\n", cause);
  std::abort();
}

void Poison(const void* start, size_t bytes) { MarkWholeWords(&ForbidAccess, start, bytes); }

void Unpoison(const void* start, size_t bytes) { MarkWholeWords(&AllowAccess, start, bytes); }

uint64_t ThisThread() {
  // The system's thread ids are reused, which would let a new thread pass for a finished one.
  static std::atomic<uint64_t> next = 2;
  thread_local const uint64_t mine = next.fetch_add(1, std::memory_order_relaxed);
  return mine;
}

}  // namespace slotstore::internal
