// An allocator for raw blocks of one size.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <mutex>
#include <type_traits>

#include "slotstore/core/memory/block_list.h"
#include "slotstore/core/memory/checks.h"

namespace slotstore {

// Which threads may use a BasicBlockPool.
enum class ThreadPolicy {
  kNone,      // one thread at a time
  kMutex,     // any threads
  kLockFree,  // any threads, none of which waits for another; one chunk of under 2^32 blocks
};

// Blocks of one size, allocated and freed in constant time. Nothing is stored per block: the free
// list runs through the free blocks themselves, and a block is not touched before its first use.
// Blocks never move. Destroying the pool frees all of them, and runs no destructors.
template <ThreadPolicy kThreads, Checks kChecks = Checks::kChecked>
class BasicBlockPool {
 public:
  using Options = BlockPoolOptions;

  // Makes a pool and takes its first chunk; block_list.h explains the options. Aborts if the
  // alignment is not a power of two. Throws std::bad_alloc if the chunk is too large or the system
  // refuses the memory.
  explicit BasicBlockPool(const Options& options) : list_(WithRoomForMark(options)) {
    // The size of a mutex is up to the system.
    static_assert(sizeof(List) <= 88);
  }
  BasicBlockPool(const BasicBlockPool&) = delete;
  BasicBlockPool& operator=(const BasicBlockPool&) = delete;

  // Returns an uninitialised block, which is the caller's until it is freed. Returns null if a pool
  // that does not grow has none left. One that grows throws std::bad_alloc if the system refuses
  // the memory.
  [[nodiscard]] void* Allocate() {
    const std::lock_guard lock(mutex_);
    void* block = list_.Pop();
    if (kDebug && block != nullptr) ExchangeMark(block, 0);
    return block;
  }

  // Gives back `block`, which must have come from this pool's Allocate and not have been freed
  // since. At kChecked it aborts unless Owns(block), and so for null. At kDebug it also aborts on a
  // second Free.
  void Free(void* block) {
    const std::lock_guard lock(mutex_);
    if constexpr (kChecks != Checks::kFast) {
      internal::Require(list_.Owns(block), "freed a pointer that is not a block of this pool");
    }
    if constexpr (kDebug) {
      const uint64_t mark = reinterpret_cast<uintptr_t>(block) ^ 0x9e37'79b9'7f4a'7c15;
      internal::Require(ExchangeMark(block, mark) != mark, "double release of a block");
      internal::Poison(AfterLink(block), block_bytes() - sizeof(void*));
    }
    list_.Push(block);
  }

  // Returns whether `pointer` is the start of one of this pool's blocks, allocated or free. The
  // time is logarithmic in the capacity.
  bool Owns(const void* pointer) const {
    const std::lock_guard lock(mutex_);
    return list_.Owns(pointer);
  }

  // Returns the size of a block, which may have been rounded up from the size that was asked for.
  size_t block_bytes() const { return list_.block_bytes(); }

  // Returns how many blocks are allocated now.
  size_t live_blocks() const { return Read(&List::live_blocks); }

  // Returns how many different blocks were ever handed out. That is the most that were allocated at
  // once, and the number that are resident in memory.
  size_t touched_blocks() const { return Read(&List::touched_blocks); }

  // Returns how many blocks the pool can hold without growing.
  size_t capacity_blocks() const { return Read(&List::capacity_blocks); }

  // Returns the size of the pool object and of its descriptors, one for each chunk after the first.
  size_t metadata_bytes() const { return sizeof(*this) + Read(&List::descriptor_bytes); }

  // Returns the size of the touched blocks and the metadata together.
  size_t memory_bytes() const { return touched_blocks() * block_bytes() + metadata_bytes(); }

 private:
  static constexpr bool kDebug = kChecks == Checks::kDebug;
  using List = std::conditional_t<kThreads == ThreadPolicy::kLockFree, internal::AtomicBlockList,
                                  internal::BlockList>;
  struct NoMutex {
    void lock() {}
    void unlock() {}
  };
  using Mutex = std::conditional_t<kThreads == ThreadPolicy::kMutex, std::mutex, NoMutex>;

  // At kDebug a free block holds, after its link, a mark made from its address.
  static Options WithRoomForMark(Options options) {
    if (kDebug) options.block_bytes = std::max(options.block_bytes, 2 * sizeof(uint64_t));
    return options;
  }
  static std::byte* AfterLink(void* block) {
    return static_cast<std::byte*>(block) + sizeof(void*);
  }
  uint64_t ExchangeMark(void* block, uint64_t mark) {
    internal::Unpoison(AfterLink(block), block_bytes() - sizeof(void*));
    uint64_t before = 0;
    std::memcpy(&before, AfterLink(block), sizeof(before));
    std::memcpy(AfterLink(block), &mark, sizeof(mark));
    return before;
  }
  size_t Read(size_t (List::*figure)() const) const {
    const std::lock_guard lock(mutex_);
    return (list_.*figure)();
  }

  List list_;
  [[no_unique_address]] mutable Mutex mutex_;
};

// A block pool for one thread at a time.
using BlockPool = BasicBlockPool<ThreadPolicy::kNone>;

}  // namespace slotstore
