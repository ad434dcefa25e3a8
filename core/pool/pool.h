#pragma once

#include <cstddef>
#include <new>
#include <span>
#include <type_traits>
#include <utility>

#include <absl/status/status.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/pool/handle.h"
#include "slotstore/core/pool/slot_iterator.h"
#include "slotstore/core/pool/slot_table.h"

namespace slotstore {

// Objects of one type, each named by a handle that never names another.
//
// A pointer or reference to an object lasts until the pool's next create, destroy or compaction;
// keep the handle instead. T's move constructor and destructor must not call back into the pool.
// Const calls may run side by side; anything else needs the pool to itself.
template <typename T>
class Pool {
  static_assert(std::is_nothrow_move_constructible_v<T>, "compaction moves objects");

 public:
  using iterator = internal::SlotIterator<T>;
  using const_iterator = internal::SlotIterator<const T>;

  Pool() : Pool(PoolOptions{}) {}
  explicit Pool(const PoolOptions& options) : slots_(options, kCellType) {}
  Pool(Pool&&) noexcept = default;
  Pool& operator=(Pool&& other) noexcept {
    Pool(std::move(other)).slots_.Swap(slots_);
    return *this;
  }
  ~Pool() {
    if constexpr (!std::is_trivially_destructible_v<T>) {
      for (auto [handle, object] : *this) object.~T();
    }
  }

  // Takes the lowest free slot. Null if the pool is at its cap.
  [[nodiscard]] Handle<T> Create(T value) {
    const AnyHandle handle = slots_.HasRoomFor(1) ? slots_.NextFree() : AnyHandle();
    if (handle) new (slots_.Occupy(handle)) T(std::move(value));
    return handle.As<T>();
  }

  // Creates the object under exactly this handle, or fails with HANDLE_IN_USE, STALE_HANDLE,
  // POOL_FULL, WRONG_POOL or INVALID_HANDLE.
  absl::Status CreateWithHandle(Handle<T> handle, T value) {
    SLOTSTORE_RETURN_IF_ERROR(slots_.CheckOccupy(handle));
    new (slots_.Occupy(handle)) T(std::move(value));
    return absl::OkStatus();
  }

  // `count` copies of `value` in the lowest adjacent free slots. Empty if the pool lacks the room,
  // or if `count` is 0 or above limits::kRangeObjects.
  [[nodiscard]] Range<T> CreateRange(uint32_t count, const T& value = T()) {
    if (count == 0 || count > limits::kRangeObjects || !slots_.HasRoomFor(count)) return {};
    const AnyHandle first = slots_.NextFreeRange(count);
    if (!first) return {};
    const T original = value;  // `value` may lie in this pool, and move
    const Range<T> range{first.As<T>(), count};
    for (uint32_t i = 0; i < count; ++i) new (slots_.Occupy(range[i])) T(original);
    return range;
  }
  // The objects side by side. Empty unless all of them are alive.
  std::span<T> GetRange(Range<T> range) {
    for (uint32_t i = 0; i < range.count; ++i) {
      if (Get(range[i]) == nullptr || Get(range[i]) != Get(range.first) + i) return {};
    }
    return {Get(range.first), range.count};
  }
  std::span<const T> GetRange(Range<T> range) const {
    return const_cast<Pool*>(this)->GetRange(range);
  }
  // Destroys all of the objects, or, if one of them is not alive, none.
  bool DestroyRange(Range<T> range) {
    if (GetRange(range).empty()) return false;
    for (uint32_t i = 0; i < range.count; ++i) Destroy(range[i]);
    return true;
  }

  // Null unless the handle names a live object of this pool.
  T* Get(Handle<T> handle) { return reinterpret_cast<T*>(slots_.Find(handle, sizeof(T))); }
  const T* Get(Handle<T> handle) const {
    return reinterpret_cast<const T*>(slots_.Find(handle, sizeof(T)));
  }
  // OK if Get would find the object, and otherwise the reason why not.
  absl::Status Check(Handle<T> handle) const {
    return Get(handle) != nullptr ? absl::OkStatus() : slots_.ExplainMissing(handle);
  }

  // False if there was no such object. Safe inside a range-for over the pool.
  bool Destroy(Handle<T> handle) {
    T* object = Get(handle);
    if (object == nullptr) return false;
    object->~T();
    slots_.Release(handle);
    return true;
  }
  void Clear() {
    for (auto [handle, object] : *this) Destroy(handle);
  }

  // Gives memory back, a page per call, once more than half of it is waste. Call it once a frame.
  // Returns whether more is left to do.
  bool CompactStep() {
    if (compaction_index_ == 0 && !slots_.wasteful()) return false;
    compaction_index_ = slots_.CompactStep(compaction_index_, Compaction::kWasteful);
    if (compaction_index_ == internal::SlotTable::kEnd) compaction_index_ = 0;
    return compaction_index_ != 0 || slots_.wasteful();
  }
  // Gives back all the memory it can, at once.
  void Compact() {
    for (uint32_t index = 0; index != internal::SlotTable::kEnd;) {
      index = slots_.CompactStep(index, Compaction::kEverything);
    }
  }

  // Pairs of handle and object reference, in index order.
  iterator begin() { return iterator(slots_); }
  iterator end() { return {}; }
  const_iterator begin() const { return const_iterator(slots_); }
  const_iterator end() const { return {}; }

  size_t size() const { return slots_.size(); }
  bool empty() const { return size() == 0; }
  uint8_t id() const { return slots_.options().id; }
  PoolStats stats() const { return slots_.stats(); }

 private:
  friend class Registry;

  static void Relocate(void* to, void* from) {
    new (to) T(std::move(*static_cast<T*>(from)));
    static_cast<T*>(from)->~T();
  }
  static constexpr internal::CellType kCellType = {
      sizeof(T), alignof(T), std::is_trivially_copyable_v<T> ? nullptr : &Relocate};

  internal::SlotTable slots_;
  uint32_t compaction_index_ = 0;
};

}  // namespace slotstore
