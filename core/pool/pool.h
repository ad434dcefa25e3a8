#pragma once

#include <algorithm>
#include <cstddef>
#include <new>
#include <span>
#include <type_traits>
#include <utility>

#include <absl/status/status.h>

#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/memory/checks.h"
#include "slotstore/core/memory/ring.h"
#include "slotstore/core/pool/handle.h"
#include "slotstore/core/pool/ownership.h"
#include "slotstore/core/pool/slot_iterator.h"
#include "slotstore/core/pool/slot_table.h"

namespace slotstore {

// Objects of one type, each named by a handle that never names another.
//
// A pointer or reference to an object lasts until the pool's next create, destroy or compaction;
// keep the handle instead. T's move constructor and destructor must not call back into the pool.
// Const calls may run side by side; anything else needs the pool to itself. The exception is a
// preallocated pool, whose objects never move: there a thread may use an object that it has
// received, whatever the pool's own thread does with the others.
template <typename T, Checks kChecks = Checks::kChecked>
class Pool {
  static_assert(std::is_nothrow_move_constructible_v<T>, "compaction moves objects");

 public:
  using iterator = internal::SlotIterator<T>;
  using const_iterator = internal::SlotIterator<const T>;

  Pool() : Pool(PoolOptions{}) {}
  explicit Pool(const PoolOptions& options)
      : slots_(options, kCellType), ownership_(options.preallocated ? options.max_objects : 0) {}
  Pool(Pool&&) noexcept = default;
  Pool& operator=(Pool&& other) noexcept {
    Pool taken(std::move(other));
    taken.slots_.Swap(slots_);
    std::swap(taken.ownership_, ownership_);
    exhaustions_ = taken.exhaustions_;
    return *this;
  }
  ~Pool() {
    if constexpr (!std::is_trivially_destructible_v<T>) {
      for (auto [handle, object] : *this) object.~T();
    }
  }

  // Takes the lowest free slot. Null, and a counted exhaustion, if the pool is full.
  [[nodiscard, gnu::always_inline]] Handle<T> Create(T value) {
    if constexpr (kDebug) ownership_.ChangePool();
    const auto [handle, cell] = slots_.OccupyLowest(sizeof(T));
    if (cell == nullptr) [[unlikely]] {
      exhaustions_.Increment();
      return {};
    }
    new (Unpoisoned(cell)) T(std::move(value));
    return Handle<T>::FromBits(handle.bits());
  }

  // Creates the object under exactly this handle, or fails with HANDLE_IN_USE, STALE_HANDLE,
  // POOL_FULL, WRONG_POOL or INVALID_HANDLE.
  absl::Status CreateWithHandle(Handle<T> handle, T value) {
    if constexpr (kDebug) ownership_.ChangePool();
    absl::Status status = slots_.CheckOccupy(handle);
    if (status.ok()) {
      new (Unpoisoned(slots_.Occupy(handle))) T(std::move(value));
    } else if (ReasonOf(status) == Reason::kPoolFull) {
      exhaustions_.Increment();
    }
    return status;
  }

  // `count` copies of `value` in the lowest adjacent free slots. Empty if the pool lacks the room,
  // or if `count` is 0 or above limits::kRangeObjects.
  [[nodiscard]] Range<T> CreateRange(uint32_t count, const T& value = T()) {
    if (count == 0 || count > limits::kRangeObjects) return {};
    if constexpr (kDebug) ownership_.ChangePool();
    const AnyHandle first = slots_.HasRoomFor(count) ? slots_.NextFreeRange(count) : AnyHandle();
    if (!first) {
      exhaustions_.Increment();
      return {};
    }
    const T original = value;  // `value` may lie in this pool, and move
    const Range<T> range{first.As<T>(), count};
    for (uint32_t i = 0; i < count; ++i) new (Unpoisoned(slots_.Occupy(range[i]))) T(original);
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

  // Null unless the handle names a live object of this pool, at every check level.
  T* Get(Handle<T> handle) { return reinterpret_cast<T*>(slots_.Find(handle, sizeof(T))); }
  const T* Get(Handle<T> handle) const {
    return reinterpret_cast<const T*>(slots_.Find(handle, sizeof(T)));
  }
  // Calls visit(handle, Get(handle)) for each in order, loading later objects meanwhile.
  template <typename Visit>
  void GetEach(std::span<const Handle<T>> handles, Visit visit) {
    const size_t ahead = std::min<size_t>(handles.size(), 64);
    for (const Handle<T> handle : handles.first(ahead)) slots_.Prefetch(handle, sizeof(T));
    for (const Handle<T>& handle : handles.first(handles.size() - ahead)) {
      slots_.Prefetch((&handle)[ahead], sizeof(T));
      visit(handle, Get(handle));
    }
    for (const Handle<T> handle : handles.last(ahead)) visit(handle, Get(handle));
  }
  template <typename Visit>
  void GetEach(std::span<const Handle<T>> handles, Visit visit) const {
    const_cast<Pool*>(this)->GetEach(
        handles, [&](Handle<T> handle, const T* object) { visit(handle, object); });
  }
  // Direct access, for a handle that must be alive. It aborts on what kChecks catches; at kFast a
  // stale handle may reach whatever is in its slot.
  T& operator[](Handle<T> handle) {
    std::byte* cell = kChecks == Checks::kFast ? slots_.FindInBounds(handle, sizeof(T))
                                               : slots_.Find(handle, sizeof(T));
    if (cell == nullptr) [[unlikely]]
      slots_.FailMissing("direct access", handle);
    if constexpr (kDebug) ownership_.Access(handle.index());
    return *reinterpret_cast<T*>(cell);
  }
  const T& operator[](Handle<T> handle) const { return (*const_cast<Pool*>(this))[handle]; }
  // OK if Get would find the object, and otherwise the reason why not.
  absl::Status Check(Handle<T> handle) const {
    return Get(handle) != nullptr ? absl::OkStatus() : slots_.ExplainMissing(handle);
  }

  // False if there was no such object. Safe inside a range-for over the pool.
  bool Destroy(Handle<T> handle) {
    T* object = Get(handle);
    if (object == nullptr) return false;
    if constexpr (kDebug) ownership_.Destroy(handle.index());
    // The next create is likely to write here.
    __builtin_prefetch(object, /*rw=*/1);
    object->~T();
    if constexpr (kDebug) internal::Poison(object, sizeof(T));
    slots_.Release(handle);
    return true;
  }
  // Destroy, for a handle that must be alive. Otherwise it aborts, at every check level.
  void Release(Handle<T> handle) {
    if (!Destroy(handle)) slots_.FailMissing("double or foreign release", handle);
  }
  void Clear() {
    for (auto [handle, object] : *this) Destroy(handle);
  }

  // Passes an object of a preallocated pool, which the caller owns, to the ring's consumer. False
  // if the ring is full; the caller then keeps it. To be destroyed it has to come back to the
  // pool's thread.
  [[nodiscard]] bool Send(Handle<T> handle, Ring<Handle<T>, kChecks>& ring) {
    internal::Require(slots_.options().preallocated,
                      "only a preallocated pool can send its objects");
    if (kChecks != Checks::kFast && Get(handle) == nullptr) slots_.FailMissing("send", handle);
    auto slot = ring.Claim();
    if (!slot) return false;
    if constexpr (kDebug) ownership_.Send(handle.index());
    *slot = handle;
    ring.Publish(std::move(slot));
    return true;
  }
  // The next object that was sent through `ring`, now the caller's; null if there is none.
  [[nodiscard]] Handle<T> Receive(Ring<Handle<T>, kChecks>& ring) {
    internal::Require(slots_.options().preallocated,
                      "only a preallocated pool can receive its objects");
    auto slot = ring.Peek();
    if (!slot) return {};
    const Handle<T> handle = *slot;
    ring.Commit(std::move(slot));
    if constexpr (kDebug) {
      if (Get(handle) == nullptr) slots_.FailMissing("receive", handle);
      ownership_.Receive(handle.index());
    }
    return handle;
  }
  // The pool's thread is the first that changed it. That thread calls this to let another take over
  // the pool and the objects that it holds, which kDebug would otherwise refuse.
  void Disown() {
    if constexpr (kDebug) ownership_.Disown();
  }

  // Gives memory back, a page per call, once more than half of it is waste. Call it once a frame.
  // Returns whether more is left to do.
  bool CompactStep() {
    if constexpr (kDebug) ownership_.ChangePool();
    if (compaction_index_ == 0 && !slots_.wasteful()) return false;
    compaction_index_ = slots_.CompactStep(compaction_index_, Compaction::kWasteful);
    if (compaction_index_ == internal::SlotTable::kEnd) compaction_index_ = 0;
    return compaction_index_ != 0 || slots_.wasteful();
  }
  // Gives back all the memory it can, at once.
  void Compact() {
    if constexpr (kDebug) ownership_.ChangePool();
    for (uint32_t index = 0; index != internal::SlotTable::kEnd;) {
      index = slots_.CompactStep(index, Compaction::kEverything);
    }
  }

  // Pairs of handle and object reference, in index order. Objects that were sent are among them.
  iterator begin() { return iterator(slots_, sizeof(T)); }
  iterator end() { return {}; }
  const_iterator begin() const { return const_iterator(slots_, sizeof(T)); }
  const_iterator end() const { return {}; }

  // No free slot issues a generation below this one from now on. After refilling a pool with
  // CreateWithHandle, it keeps the handles of objects that died earlier stale.
  void SkipGenerationsBelow(uint32_t generation) { slots_.RaiseFirstGeneration(generation); }

  size_t size() const { return slots_.size(); }
  bool empty() const { return size() == 0; }
  uint8_t id() const { return slots_.options().id; }
  PoolStats stats() const { return slots_.stats(); }
  // From any thread: the most objects that were alive at once, and the creates refused for room.
  uint64_t high_water() const { return slots_.high_water(); }
  uint64_t exhaustions() const { return exhaustions_.get(); }

 private:
  friend class Registry;
  template <Checks>
  friend class Runtime;

  static constexpr bool kDebug = kChecks == Checks::kDebug;

  static void* Unpoisoned(std::byte* cell) {
    if constexpr (kDebug) internal::Unpoison(cell, sizeof(T));
    return cell;
  }
  std::span<std::byte> memory() const { return slots_.preallocated_memory(); }
  static void Relocate(void* to, void* from) {
    new (to) T(std::move(*static_cast<T*>(from)));
    static_cast<T*>(from)->~T();
  }
  static constexpr internal::CellType kCellType = {
      sizeof(T), alignof(T), std::is_trivially_copyable_v<T> ? nullptr : &Relocate, kDebug};

  internal::SlotTable slots_;
  uint32_t compaction_index_ = 0;
  internal::SharedWord exhaustions_;
  [[no_unique_address]] std::conditional_t<kDebug, internal::Ownership, internal::NoOwnership>
      ownership_;
};

}  // namespace slotstore
