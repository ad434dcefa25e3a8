#pragma once

#include <compare>
#include <cstdint>
#include <functional>
#include <iosfwd>
#include <string>
#include <string_view>
#include <type_traits>

#include <absl/status/statusor.h>

namespace slotstore {

inline constexpr uint32_t kMaxGeneration = (uint32_t{1} << 24) - 1;
// One short of all ones, so that a handle of all ones is never valid.
inline constexpr uint32_t kMaxIndex = UINT32_MAX - 1;

// The name of one object, for good: 8 bits of pool, 24 of generation and 32 of index, from the top.
// Generations start at 1, so the default value, zero, is null. Handles of different T do not mix;
// each converts to AnyHandle.
template <typename T = void>
class Handle {
 public:
  constexpr Handle() = default;
  // `generation` is at most kMaxGeneration.
  constexpr Handle(uint8_t pool, uint32_t generation, uint32_t index)
      : bits_(uint64_t{pool} << 56 | uint64_t{generation & kMaxGeneration} << 32 | index) {}
  template <typename U>
    requires(std::is_void_v<T> && !std::is_void_v<U>)
  constexpr Handle(Handle<U> typed)  // NOLINT(google-explicit-constructor)
      : bits_(typed.bits()) {}

  static constexpr Handle FromBits(uint64_t bits) {
    Handle handle;
    handle.bits_ = bits;
    return handle;
  }

  constexpr uint64_t bits() const { return bits_; }
  constexpr uint8_t pool() const { return static_cast<uint8_t>(bits_ >> 56); }
  constexpr uint32_t generation() const { return (bits_ >> 32) & kMaxGeneration; }
  constexpr uint32_t index() const { return static_cast<uint32_t>(bits_); }
  // Not null. Only the pool knows whether the object is alive.
  constexpr explicit operator bool() const { return bits_ != 0; }

  // An unchecked cast. A lookup still refuses the handle if it belongs to another pool.
  template <typename U>
  constexpr Handle<U> As() const {
    return Handle<U>::FromBits(bits_);
  }

  friend constexpr bool operator==(Handle, Handle) = default;
  friend constexpr std::strong_ordering operator<=>(Handle, Handle) = default;
  template <typename H>
  friend H AbslHashValue(H state, Handle handle) {
    return H::combine(std::move(state), handle.bits_);
  }

 private:
  uint64_t bits_ = 0;
};

using AnyHandle = Handle<>;

// Adjacent slots of one generation, created together. Each is also an object of its own.
template <typename T = void>
struct Range {
  constexpr Handle<T> operator[](uint32_t position) const {
    return Handle<T>::FromBits(first.bits() + position);
  }
  constexpr explicit operator bool() const { return count != 0; }
  friend constexpr bool operator==(Range, Range) = default;

  Handle<T> first;
  uint32_t count = 0;
};

// "pool:generation:index", the one form for text and JSON. A JSON number would be rounded.
std::string ToString(AnyHandle handle);
// INVALID_HANDLE if the text is malformed, out of range or null.
absl::StatusOr<AnyHandle> ParseHandle(std::string_view text);
std::ostream& operator<<(std::ostream& out, AnyHandle handle);

}  // namespace slotstore

template <typename T>
struct std::hash<slotstore::Handle<T>> {
  size_t operator()(slotstore::Handle<T> handle) const noexcept {
    return std::hash<uint64_t>()(handle.bits());
  }
};
