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

// Scratch memory: allocating bumps a pointer, and Reset takes everything back at once, running no
// destructors. One thread allocates between two resets. As a std::pmr::memory_resource it serves
// containers, which must be gone before the reset; there exhaustion throws std::bad_alloc.
class Arena final : public std::pmr::memory_resource {
 public:
  struct Options {
    size_t bytes = size_t{64} * 1024;  // held for the arena's whole life
    bool grow = true;                  // beyond that, take chunks that Reset gives back
    Checks checks = Checks::kChecked;  // bounds are checked at every level
  };

  Arena() : Arena(Options{}) {}
  explicit Arena(const Options& options);
  Arena(const Arena&) = delete;
  Arena& operator=(const Arena&) = delete;

  // Uninitialised memory; `alignment` is a power of two. Null, and a counted exhaustion, when an
  // arena that does not grow lacks the room.
  [[nodiscard]] void* Allocate(size_t bytes, size_t alignment = alignof(std::max_align_t)) {
    void* block = debug_ ? nullptr : Bump(bytes, alignment);
    return block != nullptr ? block : AllocateSlowly(bytes, alignment);
  }
  // `count` value-initialised objects, or an empty span where Allocate would give null.
  template <typename T>
  [[nodiscard]] std::span<T> AllocateArray(size_t count) {
    static_assert(std::is_trivially_destructible_v<T>, "Reset runs no destructors");
    const size_t bytes = count > SIZE_MAX / sizeof(T) ? SIZE_MAX : count * sizeof(T);
    auto* first = static_cast<T*>(Allocate(bytes, alignof(T)));
    if (first == nullptr) return {};
    std::uninitialized_value_construct_n(first, count);
    return {first, count};
  }

  // Aborts for an arena of a Runtime, which only its barrier resets.
  void Reset();

  // Since the last reset, with padding.
  size_t used_bytes() const { return earlier_bytes_ + (cursor_ - chunk_); }
  size_t memory_bytes() const;
  // From any thread. The high-water mark is the most bytes in use at any reset.
  uint64_t high_water_bytes() const { return high_water_.get(); }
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
