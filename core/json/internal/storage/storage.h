#pragma once

#include <cstddef>
#include <cstdint>
#include <mutex>
#include <string_view>

#include "slotstore/core/json/internal/storage/containers.h"
#include "slotstore/core/json/internal/storage/intern_table.h"
#include "slotstore/core/json/store.h"

namespace slotstore::json::internal {

// Any integer from INT64_MIN to UINT64_MAX.
struct Integer {
  uint64_t bits = 0;  // two's complement if negative
  bool negative = false;

  bool operator==(const Integer&) const = default;
};

// Everything that a Store holds. But for RoomFor, nothing here or elsewhere in `internal` locks:
// each public entry point calls Lock once.
class Storage {
 public:
  explicit Storage(const StoreOptions& options);

  [[nodiscard]] std::unique_lock<std::mutex> Lock() const {
    return shared_ ? std::unique_lock(mutex_) : std::unique_lock<std::mutex>();
  }

  // Each gives a new reference, or an invalid token if there is no token left.
  Token AddInteger(Integer value) {
    constexpr uint64_t kRange = uint64_t{1} << kScalarIndexBits;
    const bool small = value.negative ? value.bits >= -(kRange / 2) : value.bits < kRange / 2;
    return small ? MakeToken(Tag::kSmallInteger, value.bits % kRange) : InternInteger(value);
  }
  Token AddFloat(double value);
  Token AddString(std::string_view text) {
    return TokenOrInvalid(Tag::kString, strings_.Intern(text));
  }
  // A reference to the cell's value as a token, which a bare float has to be given first.
  Token AddReference(Cell cell);

  // Both ignore what is not counted.
  void Retain(Token token);
  void Release(Token token);

  Integer IntegerOf(Token token) const;
  double FloatOf(Cell cell) const;
  std::string_view StringOf(Token token) const { return strings_[Index(token)]; }
  // Adds no reference. Invalid if the store has no such string.
  Token FindString(std::string_view text) const {
    return TokenOrInvalid(Tag::kString, strings_.Find(text));
  }

  Arrays& arrays() { return arrays_; }
  const Arrays& arrays() const { return arrays_; }
  Objects& objects() { return objects_; }
  const Objects& objects() const { return objects_; }

  // For either kind of container.
  size_t HeightBound(Token container) const {
    return IsArray(container) ? arrays_.HeightBound(container) : objects_.HeightBound(container);
  }
  void RaiseHeightBound(Token container, size_t height) {
    if (IsArray(container)) return arrays_.RaiseHeightBound(container, height);
    objects_.RaiseHeightBound(container, height);
  }
  size_t Size(Token container) const {
    return IsArray(container) ? arrays_.Size(container) : objects_.Size(container);
  }
  Member Next(Token container, uint64_t& cursor) const {
    if (IsArray(container)) return {.value = arrays_.Next(container, cursor)};
    return objects_.Next(container, cursor);
  }
  static bool IsArray(Token token) { return TagOf(token) == Tag::kArray; }

  // As in Store.
  void Prefetch(std::span<const Token> values) const;
  void LimitGrowth(size_t bytes);
  // How much more its values may take.
  size_t room_bytes() const;
  // The same for a caller that is about to parse `text`, and does not hold the lock.
  size_t RoomFor(std::string_view text) const {
    constexpr size_t kUncheckedTextBytes = size_t{16} * 1024;
    if (text.size() <= kUncheckedTextBytes) return SIZE_MAX;
    const auto lock = Lock();
    return room_bytes();
  }

  Stats stats() const;
  size_t memory_bytes() const;
  bool wasteful() const;
  void BeginCompaction(Compaction level);
  bool CompactStep();

 private:
  // The tables in the order that compaction sweeps them.
  enum class Sweeping : uint8_t {
    kIntegers,
    kFloats,
    kStrings,
    kKeyLists,
    kArrays,
    kObjects,
    kDone
  };

  static Token TokenOrInvalid(Tag tag, uint32_t index) {
    return index == kNoEntry ? Token::kInvalid : MakeToken(tag, index);
  }
  Token InternInteger(Integer value);
  // True if `token` is a container that just lost its last reference.
  bool DropReference(Token token);
  size_t idle_page_bytes() const;
  // What compaction could give back.
  size_t waste_bytes() const;
  uint32_t Sweep(size_t& work_bytes);

  SizeClassHeap heap_;
  InternTable integers_;
  InternTable floats_;
  InternTable strings_;
  Arrays arrays_;
  Objects objects_;
  size_t max_used_bytes_ = SIZE_MAX;
  uint32_t sweep_index_ = 0;
  Sweeping sweeping_ = Sweeping::kDone;
  bool shared_;
  mutable std::mutex mutex_;
};

}  // namespace slotstore::json::internal
