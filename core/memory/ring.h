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

// A queue from one producer thread to one consumer thread. Elements are written and read where they
// lie. No call waits, locks or allocates. Each side holds at most one slot at a time, and lets go
// of it before the ring is destroyed.
template <typename T, Checks kChecks = Checks::kChecked>
class Ring {
  enum Side { kProducer, kConsumer };

  // The right to one element. False when empty, moved from, published or committed.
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

    explicit operator bool() const { return element_ != nullptr; }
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

  // Holds exactly `capacity` elements.
  explicit Ring(size_t capacity)
      : memory_(internal::Region::ForArray(capacity, sizeof(T),
                                           alignof(T) > kLineBytes ? alignof(T) : kLineBytes)),
        capacity_(capacity) {
    ends_[kProducer].limit = capacity;
  }
  Ring(const Ring&) = delete;
  Ring& operator=(const Ring&) = delete;
  ~Ring() {
    Disown();
    while (ReadSlot slot = Peek()) Commit(std::move(slot));
  }

  // The producer's side. A default-initialised element, or if the ring is full an empty slot and a
  // counted exhaustion. A slot that is dropped is never sent.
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
  void Publish(WriteSlot slot) {
    Spend(slot);
    Advance(kProducer);
  }

  // The consumer's side. The oldest element, or an empty slot. It stays in the ring until Commit.
  ReadSlot Peek() {
    T* element = Next(kConsumer);
    ends_[kConsumer].slot_held = element != nullptr;
    return {this, element};
  }
  void Commit(ReadSlot slot) {
    Vacate(Spend(slot));
    Advance(kConsumer);
  }

  // While neither side is in use: lets other threads take them over, which kDebug would refuse.
  void Disown() {
    for (End& end : ends_) end.thread.Disown();
  }

  // From any thread. size() is a recent value, unless both sides are at rest.
  size_t size() const {
    const uint64_t consumed = counts_[kConsumer].passed.load(std::memory_order_acquire);
    const uint64_t held = counts_[kProducer].passed.load(std::memory_order_acquire) - consumed;
    return held < capacity_ ? held : capacity_;
  }
  size_t capacity() const { return capacity_; }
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
