// A bump allocator for memory that is all freed at once, such as a frame's scratch data.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <memory_resource>
#include <span>
#include <type_traits>
#include <vector>

#include "slotstore/core/memory/checks.h"
#include "slotstore/core/memory/region.h"

namespace slotstore {

// Scratch memory. Allocating advances a pointer, and Reset takes everything back at once without
// running destructors. Only one thread may use the arena between two resets.
//
// An arena is also a std::pmr::memory_resource. Containers that use it must be destroyed before the
// reset, and get std::bad_alloc where Allocate would return null.
class Arena final : public std::pmr::memory_resource {
 public:
  struct Options {
    size_t bytes = size_t{64} * 1024;  // held for the arena's whole life
    bool grow = true;                  // beyond that, take chunks that Reset gives back
    Checks checks = Checks::kChecked;  // bounds are checked at every level
  };

  // These make an arena and take its first Options::bytes. They throw std::bad_alloc if the system
  // refuses the memory.
  Arena() : Arena(Options{}) {}
  explicit Arena(const Options& options);
  Arena(const Arena&) = delete;
  Arena& operator=(const Arena&) = delete;

  // Returns `bytes` of uninitialised memory, which lasts until the next reset. `alignment` must be
  // a power of two. If an arena that does not grow lacks the room, it returns null and adds one to
  // exhaustions(). One that grows throws std::bad_alloc if the system refuses the memory.
  [[nodiscard]] void* Allocate(size_t bytes, size_t alignment = alignof(std::max_align_t)) {
    void* block = debug_ ? nullptr : Bump(bytes, alignment);
    return block != nullptr ? block : AllocateSlowly(bytes, alignment);
  }

  // Returns `count` value-initialised objects, which last until the next reset. Returns an empty
  // span where Allocate would return null.
  template <typename T>
  [[nodiscard]] std::span<T> AllocateArray(size_t count) {
    static_assert(std::is_trivially_destructible_v<T>, "Reset runs no destructors");
    const size_t bytes = count > SIZE_MAX / sizeof(T) ? SIZE_MAX : count * sizeof(T);
    auto* first = static_cast<T*>(Allocate(bytes, alignof(T)));
    if (first == nullptr) return {};
    std::uninitialized_value_construct_n(first, count);
    return {first, count};
  }

  // Takes back everything that was allocated, and frees the memory that the arena grew by. Another
  // thread may use the arena afterwards. Aborts for an arena of a Runtime, which only Runtime::Park
  // resets.
  void Reset();

  // Returns the bytes allocated since the last reset, including padding for alignment.
  size_t used_bytes() const { return earlier_bytes_ + (cursor_ - chunk_); }

  // Returns the bytes that the arena holds, used or not.
  size_t memory_bytes() const;

  // Returns the most bytes that were in use at any reset so far. Any thread may call it.
  uint64_t high_water_bytes() const { return high_water_.get(); }

  // Returns how many allocations were refused for lack of room. Any thread may call it.
  uint64_t exhaustions() const { return exhaustions_.get(); }

 private:
  template <Checks>
  friend class Runtime;

  void* Bump(size_t bytes, size_t alignment) {
    const size_t padding = -reinterpret_cast<uintptr_t>(cursor_) & (alignment - 1);
    const auto room = static_cast<size_t>(end_ - cursor_);
    if (bytes > room || padding > room - bytes) return nullptr;
    cursor_ += padding + bytes;
    return cursor_ - bytes;
  }
  void* AllocateSlowly(size_t bytes, size_t alignment);
  void Open(const internal::Region& chunk);
  void Rewind();
  std::span<std::byte> memory() const { return {first_.data(), first_.size()}; }

  void* do_allocate(size_t bytes, size_t alignment) override;
  void do_deallocate(void* /*block*/, size_t /*bytes*/, size_t /*alignment*/) override {}
  bool do_is_equal(const memory_resource& other) const noexcept override { return this == &other; }

  std::byte* chunk_ = nullptr;
  std::byte* cursor_ = nullptr;
  std::byte* end_ = nullptr;
  size_t earlier_bytes_ = 0;  // used in the chunks before this one
  const bool grow_;
  const bool debug_;
  bool reset_by_barrier_ = false;
  const internal::Region first_;
  std::vector<internal::Region> overflow_;
  internal::OwningThread thread_;
  internal::SharedWord high_water_;
  internal::SharedWord exhaustions_;
};

}  // namespace slotstore
