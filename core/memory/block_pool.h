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

enum class ThreadPolicy {
  kNone,      // one thread at a time
  kMutex,     // any threads
  kLockFree,  // any threads, none of which waits for another; one chunk of under 2^32 blocks
};

// Blocks of one size, allocated and freed in constant time. Nothing is stored per block: the free
// list runs through the free blocks themselves, and a block is not touched before its first use.
// Blocks never move. Throws std::bad_alloc when a chunk cannot be had, or its size overflows.
template <ThreadPolicy kThreads, Checks kChecks = Checks::kChecked>
class BasicBlockPool {
 public:
  using Options = BlockPoolOptions;

  explicit BasicBlockPool(const Options& options) : list_(WithRoomForMark(options)) {
    static_assert(sizeof(BasicBlockPool) <= 128);
  }
  BasicBlockPool(const BasicBlockPool&) = delete;
  BasicBlockPool& operator=(const BasicBlockPool&) = delete;

  // Null when a pool that does not grow is exhausted.
  [[nodiscard]] void* Allocate() {
    const std::lock_guard lock(mutex_);
    void* block = list_.Pop();
    if (kDebug && block != nullptr) ExchangeMark(block, 0);
    return block;
  }

  // `block` came from this pool's Allocate and is not yet freed. kChecked aborts unless
  // Owns(block), and kDebug on a second Free as well.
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

  // Whether `pointer` is the start of one of this pool's blocks. Logarithmic in the capacity.
  bool Owns(const void* pointer) const {
    const std::lock_guard lock(mutex_);
    return list_.Owns(pointer);
  }

  size_t block_bytes() const { return list_.block_bytes(); }
  size_t live_blocks() const { return Read(&List::live_blocks); }
  // Blocks ever handed out: the most that were live at once, and the ones that are resident.
  size_t touched_blocks() const { return Read(&List::touched_blocks); }
  size_t capacity_blocks() const { return Read(&List::capacity_blocks); }
  // The pool object and one descriptor for each overflow chunk.
  size_t metadata_bytes() const { return sizeof(*this) + Read(&List::descriptor_bytes); }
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

using BlockPool = BasicBlockPool<ThreadPolicy::kNone>;

}  // namespace slotstore
