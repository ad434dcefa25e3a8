// A pool of objects in your own process, with handles that detect when their object is gone.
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
#include "slotstore/core/platform/compiler.h"
#include "slotstore/core/pool/handle.h"
#include "slotstore/core/pool/ownership.h"
#include "slotstore/core/pool/slot_iterator.h"
#include "slotstore/core/pool/slot_table.h"

namespace slotstore {

// Owns objects of one type, each named by a handle that never names another.
//
// A pointer or reference to an object lasts until the pool's next create, destroy or compaction, so
// keep the handle instead. T's move constructor and destructor must not call back into the pool. A
// call that needs memory throws std::bad_alloc if the system refuses it.
//
// Const calls may run side by side; any other call needs the pool to itself. The exception is a
// preallocated pool, whose objects never move: there a thread may use an object that it has
// received, whatever the pool's own thread does with the others.
template <typename T, Checks kChecks = Checks::kChecked>
class Pool {
  static_assert(std::is_nothrow_move_constructible_v<T>, "compaction moves objects");

 public:
  using iterator = internal::SlotIterator<T>;
  using const_iterator = internal::SlotIterator<const T>;

  // These make an empty pool; slot_table.h explains PoolOptions. A pool knows its handles by their
  // pool id alone, so give different ids to pools whose handles could be confused. They abort if
  // the pool is to be preallocated and has no max_objects.
  Pool() : Pool(PoolOptions{}) {}
  explicit Pool(const PoolOptions& options)
      : slots_(options, kCellType), ownership_(options.preallocated ? options.max_objects : 0) {}

  // Moving a pool takes its objects along under the same handles, and leaves the source empty.
  // Destroying a pool, or assigning to it, destroys the objects that it held.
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

  // Moves `value` into the lowest free slot, and returns its handle. If the pool is full, it
  // returns a null handle and adds one to exhaustions().
  [[nodiscard]] SLOTSTORE_ALWAYS_INLINE Handle<T> Create(T value) {
    if constexpr (kDebug) ownership_.ChangePool();
    const auto [handle, cell] = slots_.OccupyLowest(sizeof(T));
    if (cell == nullptr) [[unlikely]] {
      exhaustions_.Increment();
      return {};
    }
    new (Unpoisoned(cell)) T(std::move(value));
    return Handle<T>::FromBits(handle.bits());
  }

  // Moves `value` into the pool under exactly this handle, for example to restore a saved object.
  //
  // Fails with INVALID_HANDLE if the handle is null or out of range, with WRONG_POOL if it has
  // another pool's id, with HANDLE_IN_USE if its slot holds an object, and with STALE_HANDLE if the
  // slot has passed that generation. Fails with POOL_FULL, and adds one to exhaustions(), if the
  // pool is at max_objects or the index lies beyond the slots of a preallocated pool.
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

  // Creates `count` copies of `value` in the lowest adjacent free slots, and returns their handles.
  // Returns an empty range if `count` is 0 or above limits::kRangeObjects. If the pool lacks the
  // room, it returns an empty range and adds one to exhaustions().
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

  // These return the range's objects, which lie side by side, or an empty span unless all are
  // alive.
  std::span<T> GetRange(Range<T> range) {
    for (uint32_t i = 0; i < range.count; ++i) {
      if (Get(range[i]) == nullptr || Get(range[i]) != Get(range.first) + i) return {};
    }
    return {Get(range.first), range.count};
  }
  std::span<const T> GetRange(Range<T> range) const {
    return const_cast<Pool*>(this)->GetRange(range);
  }

  // Destroys all of the range's objects and returns true. If the range is empty or one of its
  // objects is not alive, it destroys none and returns false.
  bool DestroyRange(Range<T> range) {
    if (GetRange(range).empty()) return false;
    for (uint32_t i = 0; i < range.count; ++i) Destroy(range[i]);
    return true;
  }

  // These return the object, or null unless the handle names a live object of this pool. They are
  // safe for any 64 bits at every check level, so use them for handles from a network or a file.
  T* Get(Handle<T> handle) { return reinterpret_cast<T*>(slots_.Find(handle, sizeof(T))); }
  const T* Get(Handle<T> handle) const {
    return reinterpret_cast<const T*>(slots_.Find(handle, sizeof(T)));
  }

  // These call visit(handle, Get(handle)) for each handle in order, and prefetch the later objects
  // meanwhile. The pointer is null for a handle that is not alive.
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

  // These return the object of a handle that must be alive. From kChecked up they abort if it is
  // not, and at kDebug also if the calling thread does not own the object. At kFast they abort only
  // if the index is out of bounds, and a stale handle may reach whatever is in its slot.
  T& operator[](Handle<T> handle) {
    std::byte* cell = kChecks == Checks::kFast ? slots_.FindInBounds(handle, sizeof(T))
                                               : slots_.Find(handle, sizeof(T));
    if (cell == nullptr) [[unlikely]]
      slots_.FailMissing("direct access", handle);
    if constexpr (kDebug) ownership_.Access(handle.index());
    return *reinterpret_cast<T*>(cell);
  }
  const T& operator[](Handle<T> handle) const { return (*const_cast<Pool*>(this))[handle]; }

  // Returns OK if Get would find the object. Otherwise it fails with STALE_HANDLE if the object has
  // been destroyed, with WRONG_POOL if the handle has another pool's id, and with INVALID_HANDLE if
  // the handle is null, out of range or was never issued.
  absl::Status Check(Handle<T> handle) const {
    return Get(handle) != nullptr ? absl::OkStatus() : slots_.ExplainMissing(handle);
  }

  // Destroys the object and returns true, or returns false if the handle names no live object of
  // this pool. The handle is stale from then on. It is safe to call inside a range-for over the
  // pool.
  bool Destroy(Handle<T> handle) {
    T* object = Get(handle);
    if (object == nullptr) return false;
    if constexpr (kDebug) ownership_.Destroy(handle.index());
    // The next create is likely to write here.
    internal::PrefetchForWrite(object);
    object->~T();
    if constexpr (kDebug) internal::Poison(object, sizeof(T));
    slots_.Release(handle);
    return true;
  }

  // Destroys the object of a handle that must be alive. Aborts if it is not, at every check level.
  void Release(Handle<T> handle) {
    if (!Destroy(handle)) slots_.FailMissing("double or foreign release", handle);
  }

  // Destroys every object, which makes their handles stale. The pool keeps its memory until it is
  // compacted.
  void Clear() {
    for (auto [handle, object] : *this) Destroy(handle);
  }

  // Passes an object that the calling thread owns to the ring's consumer, and returns true. The
  // caller must not touch the object afterwards. If the ring is full, it returns false and the
  // caller keeps the object. To be destroyed, an object has to come back to the pool's thread.
  //
  // Aborts if the pool is not preallocated and, from kChecked up, if the handle is not alive.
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

  // Returns the handle of the next object that was sent through `ring`, or a null handle if there
  // is none. The calling thread then owns that object. Aborts if the pool is not preallocated.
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

  // Lets another thread take over the pool and the objects that the caller owns, which kDebug would
  // otherwise refuse. Only the pool's thread may call it: the first that changed the pool since it
  // was made or last disowned.
  void Disown() {
    if constexpr (kDebug) ownership_.Disown();
  }

  // Gives back the unused memory of at most one page, and returns whether more is left to do. It
  // starts only once more than half of the pool's memory is waste, so it can be called every frame.
  // Objects may move, but their handles stay valid. It does nothing in a preallocated pool.
  bool CompactStep() {
    if constexpr (kDebug) ownership_.ChangePool();
    if (compaction_index_ == 0 && !slots_.wasteful()) return false;
    compaction_index_ = slots_.CompactStep(compaction_index_, Compaction::kWasteful);
    if (compaction_index_ == internal::SlotTable::kEnd) compaction_index_ = 0;
    return compaction_index_ != 0 || slots_.wasteful();
  }

  // Gives back the unused memory of every page that is more than one eighth waste, in one call.
  // Objects may move, but their handles stay valid. It does nothing in a preallocated pool.
  void Compact() {
    if constexpr (kDebug) ownership_.ChangePool();
    for (uint32_t index = 0; index != internal::SlotTable::kEnd;) {
      index = slots_.CompactStep(index, Compaction::kEverything);
    }
  }

  // These iterate over pairs of a handle and a reference to its object, in index order. An iterator
  // may still be advanced after the pool has changed. Objects that were sent to other threads are
  // visited too, and no check level notices if you touch them.
  iterator begin() { return iterator(slots_, sizeof(T)); }
  iterator end() { return {}; }
  const_iterator begin() const { return const_iterator(slots_, sizeof(T)); }
  const_iterator end() const { return {}; }

  // Makes every free slot issue at least `generation` from now on, which must be at most
  // kMaxGeneration. Call it after refilling a pool with CreateWithHandle, so that the handles of
  // objects that were destroyed earlier stay stale.
  void SkipGenerationsBelow(uint32_t generation) { slots_.RaiseFirstGeneration(generation); }

  // Returns the number of live objects.
  size_t size() const { return slots_.size(); }

  // Returns whether the pool has no live objects.
  bool empty() const { return size() == 0; }

  // Returns the pool id that all of this pool's handles carry.
  uint8_t id() const { return slots_.options().id; }

  // Returns the pool's counts of objects and slots, and the memory that it holds.
  PoolStats stats() const { return slots_.stats(); }

  // Returns the most objects that were alive at once. Any thread may call it.
  uint64_t high_water() const { return slots_.high_water(); }

  // Returns how many creates were refused for lack of room. Any thread may call it.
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
