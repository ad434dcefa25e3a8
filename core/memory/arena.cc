#include "slotstore/core/memory/arena.h"

#include <algorithm>
#include <new>

namespace slotstore {
namespace {

constexpr size_t kChunkAlignment = 64;
constexpr size_t kLeastOverflowBytes = 4096;
// The unit in which AddressSanitizer poisons.
constexpr size_t kWordBytes = 8;
constexpr char kSecondThread[] = "a second thread uses an arena before its reset";

}  // namespace

Arena::Arena(const Options& options)
    : grow_(options.grow),
      debug_(options.checks == Checks::kDebug),
      first_(options.bytes, kChunkAlignment) {
  Open(first_);
}

void Arena::Reset() {
  internal::Require(!reset_by_barrier_, "an arena of a runtime is reset only by its barrier");
  if (debug_) thread_.Enter(kSecondThread);
  Rewind();
}

size_t Arena::memory_bytes() const {
  size_t bytes = first_.size();
  for (const internal::Region& chunk : overflow_) bytes += chunk.size();
  return bytes;
}

void* Arena::AllocateSlowly(size_t bytes, size_t alignment) {
  if (debug_) thread_.Enter(kSecondThread);
  void* block = Bump(bytes, alignment);
  if (block == nullptr && grow_) {
    overflow_.emplace_back(std::max({bytes, memory_bytes(), kLeastOverflowBytes}),
                           std::max(alignment, kChunkAlignment));
    earlier_bytes_ = used_bytes();
    Open(overflow_.back());
    block = Bump(bytes, alignment);
  }
  if (block == nullptr) {
    exhaustions_.Increment();
  } else if (debug_) {
    const size_t lead = reinterpret_cast<uintptr_t>(block) % kWordBytes;
    internal::Unpoison(static_cast<std::byte*>(block) - lead,
                       std::min<size_t>(bytes + kWordBytes - 1, end_ - cursor_ + bytes) + lead);
  }
  return block;
}

void Arena::Open(const internal::Region& chunk) {
  chunk_ = cursor_ = chunk.data();
  end_ = chunk_ + chunk.size();
  if (debug_) internal::Poison(chunk_, chunk.size());
}

void Arena::Rewind() {
  high_water_.RaiseTo(used_bytes());
  overflow_.clear();
  earlier_bytes_ = 0;
  thread_.Disown();
  Open(first_);
}

void* Arena::do_allocate(size_t bytes, size_t alignment) {
  void* block = Allocate(bytes, alignment);
  if (block == nullptr) throw std::bad_alloc();
  return block;
}

}  // namespace slotstore
