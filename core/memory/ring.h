// A bounded, lock-free queue between two threads.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <new>
#include <span>
#include <utility>

#include "slotstore/core/memory/checks.h"
#include "slotstore/core/memory/region.h"

namespace slotstore {

// A queue from one producer thread to one consumer thread. Elements are written and read in place.
// After construction no call waits, locks or allocates.
//
// Each side may hold one slot at a time, and must let go of it before the ring is destroyed. From
// kChecked up, asking for a second slot aborts. At kDebug, so does a second thread on either side.
template <typename T, Checks kChecks = Checks::kChecked>
class Ring {
  enum Side { kProducer, kConsumer };

  // The right to use one element. It can be moved but not copied.
  template <Side kSide>
  class [[nodiscard]] Slot {
   public:
    Slot() = default;
    Slot(Slot&& other) noexcept
        : ring_(other.ring_), element_(std::exchange(other.element_, nullptr)) {}
    Slot& operator=(Slot other) noexcept {
      std::swap(ring_, other.ring_);
      std::swap(element_, other.element_);
      return *this;
    }
    ~Slot() {
      if (element_ == nullptr) return;
      if (kSide == kProducer) Vacate(element_);
      ring_->ends_[kSide].slot_held = false;
    }

    // Returns whether the slot has an element. It has none once it is moved from, published or
    // committed.
    explicit operator bool() const { return element_ != nullptr; }

    // These give access to the element. The slot must have one; from kChecked up they abort
    // otherwise.
    T& operator*() const {
      if constexpr (kChecks != Checks::kFast) internal::Require(element_ != nullptr, kSpent);
      if constexpr (kDebug) ring_->Enter(kSide);
      return *element_;
    }
    T* operator->() const { return &**this; }

   private:
    friend class Ring;
    Slot(Ring* ring, T* element) : ring_(ring), element_(element) {}

    Ring* ring_ = nullptr;
    T* element_ = nullptr;
  };

 public:
  using WriteSlot = Slot<kProducer>;
  using ReadSlot = Slot<kConsumer>;

  // Makes a ring that holds exactly `capacity` elements. Throws std::bad_alloc if the system
  // refuses the memory.
  explicit Ring(size_t capacity)
      : memory_(internal::Region::ForArray(capacity, sizeof(T),
                                           alignof(T) > kLineBytes ? alignof(T) : kLineBytes)),
        capacity_(capacity) {
    ends_[kProducer].limit = capacity;
  }
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;

  // Destroys the elements that are still queued. Neither side may be in use.
  ~Ring() {
    Disown();
    while (ReadSlot slot = Peek()) Commit(std::move(slot));
  }

  // Returns a slot with a default-initialised element, for the producer to fill and publish. If the
  // ring is full, it returns an empty slot and adds one to exhaustions(). Dropping the slot
  // destroys the element without sending it.
  WriteSlot Claim() {
    T* element = Next(kProducer);
    if (element == nullptr) {
      exhaustions_.Increment();
      return {};
    }
    if (kDebug) internal::Unpoison(element, sizeof(T));
    new (element) T;
    ends_[kProducer].slot_held = true;
    return {this, element};
  }

  // Sends the producer's element to the consumer. Aborts if the slot is empty or from another ring.
  void Publish(WriteSlot slot) {
    Spend(slot);
    Advance(kProducer);
  }

  // Returns a slot with the oldest element for the consumer to read, or an empty slot if there is
  // none. The element stays in the ring until Commit, so after dropping the slot Peek returns it
  // again.
  ReadSlot Peek() {
    T* element = Next(kConsumer);
    ends_[kConsumer].slot_held = element != nullptr;
    return {this, element};
  }

  // Destroys the consumer's element, and frees its place for the producer. Aborts if the slot is
  // empty or from another ring.
  void Commit(ReadSlot slot) {
    Vacate(Spend(slot));
    Advance(kConsumer);
  }

  // Lets other threads take over the two sides, which kDebug would otherwise refuse. Call it only
  // while neither side is in use.
  void Disown() {
    for (End& end : ends_) end.thread.Disown();
  }

  // Returns how many elements are published and not yet committed. Any thread may call it. While
  // either side is in use, the number may already be out of date.
  size_t size() const {
    const uint64_t consumed = counts_[kConsumer].passed.load(std::memory_order_acquire);
    const uint64_t held = counts_[kProducer].passed.load(std::memory_order_acquire) - consumed;
    return held < capacity_ ? held : capacity_;
  }

  // Returns how many elements the ring can hold. Any thread may call it.
  size_t capacity() const { return capacity_; }

  // Returns how often Claim found the ring full. Any thread may call it.
  uint64_t exhaustions() const { return exhaustions_.get(); }

 private:
  template <Checks>
  friend class Runtime;

  static constexpr bool kDebug = kChecks == Checks::kDebug;
  static constexpr size_t kLineBytes = 64;
  static constexpr char kSpent[] = "use of a ring slot that is empty, published or committed";

  // Keeps what two threads write off one cache line. Unlike alignas, it leaves the layout of
  // whatever holds a ring alone.
  using Gap = std::array<std::byte, kLineBytes>;
  // What one side alone reads. It looks at the other's count only on reaching `limit`.
  struct End {
    Gap gap{};
    uint64_t passed = 0;
    uint64_t limit = 0;
    size_t position = 0;
    bool slot_held = false;
    internal::OwningThread thread;
  };
  struct Count {
    std::atomic<uint64_t> passed = 0;
    Gap gap{};
  };

  static void Vacate(T* element) {
    element->~T();
    if (kDebug) internal::Poison(element, sizeof(T));
  }
  void Enter(Side side) {
    ends_[side].thread.Enter(side == kProducer ? "a second thread produces into a ring"
                                               : "a second thread consumes from a ring");
  }
  T* Next(Side side) {
    End& end = ends_[side];
    if constexpr (kDebug) Enter(side);
    if constexpr (kChecks != Checks::kFast) {
      internal::Require(!end.slot_held, "this side of the ring already holds a slot");
    }
    if (end.passed == end.limit) {
      end.limit = counts_[1 - side].passed.load(std::memory_order_acquire) +
                  (side == kProducer ? capacity_ : 0);
      if (end.passed == end.limit) return nullptr;
    }
    return memory_.template as<T>() + end.position;
  }
  template <Side kSide>
  T* Spend(Slot<kSide>& slot) {
    internal::Require(slot.element_ != nullptr, kSpent);
    internal::Require(slot.ring_ == this, "the slot belongs to another ring");
    if constexpr (kDebug) Enter(kSide);
    return std::exchange(slot.element_, nullptr);
  }
  void Advance(Side side) {
    End& end = ends_[side];
    end.slot_held = false;
    if (++end.position == capacity_) end.position = 0;
    counts_[side].passed.store(++end.passed, std::memory_order_release);
  }
  std::span<std::byte> memory() const { return {memory_.data(), memory_.size()}; }

  const internal::Region memory_;
  const size_t capacity_;
  End ends_[2];
  [[maybe_unused]] Gap gap_{};
  Count counts_[2];
  internal::SharedWord exhaustions_;
};

}  // namespace slotstore
