// For LD_PRELOAD: counts a process's calls of malloc in the first eight bytes of the file that
// ALLOCATION_COUNT_FILE names. C++'s `new` and gRPC both come through there.
#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <cstdint>
#include <cstdlib>

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): glibc's names
extern "C" void* __libc_malloc(size_t bytes);

namespace {

std::atomic<uint64_t>* MapCount() {
  const char* path = std::getenv("ALLOCATION_COUNT_FILE");
  const int file = path != nullptr ? open(path, O_RDWR | O_CLOEXEC) : -1;
  void* const mapped = mmap(nullptr, sizeof(uint64_t), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
  if (mapped == MAP_FAILED) std::abort();
  close(file);
  return static_cast<std::atomic<uint64_t>*>(mapped);
}

// It is null for the libraries that are set up before this one.
std::atomic<uint64_t>* const count = MapCount();

}  // namespace

extern "C" void* malloc(size_t size) noexcept {
  if (count != nullptr) count->fetch_add(1, std::memory_order_relaxed);
  return __libc_malloc(size);
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
