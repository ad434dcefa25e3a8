// Handles, which name objects, and their text form.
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

// The last generation that a slot issues. When that object is destroyed, the slot is never used
// again.
inline constexpr uint32_t kMaxGeneration = (uint32_t{1} << 24) - 1;
// One short of all ones, so that a handle of all ones is never valid.
inline constexpr uint32_t kMaxIndex = UINT32_MAX - 1;

// The permanent name of one object. From the top, its 64 bits are 8 of pool id, 24 of generation
// and 32 of slot index. A handle is a plain value that owns nothing, and it can be compared,
// ordered and hashed. Handles of different T do not mix, but each converts to AnyHandle.
template <typename T = void>
class Handle {
 public:
  // Makes the null handle, whose bits are all zero. No object has it, because generations start at
  // 1.
  constexpr Handle() = default;

  // Makes a handle from its parts. `generation` must be at most kMaxGeneration; higher bits are
  // dropped.
  constexpr Handle(uint8_t pool, uint32_t generation, uint32_t index)
      : bits_(uint64_t{pool} << 56 | uint64_t{generation & kMaxGeneration} << 32 | index) {}

  // Converts a typed handle to an AnyHandle.
  template <typename U>
    requires(std::is_void_v<T> && !std::is_void_v<U>)
  constexpr Handle(Handle<U> typed)  // NOLINT(google-explicit-constructor)
      : bits_(typed.bits()) {}

  // Returns the handle whose bits() are `bits`. Nothing is checked until the handle is looked up.
  static constexpr Handle FromBits(uint64_t bits) {
    Handle handle;
    handle.bits_ = bits;
    return handle;
  }

  // Returns the whole handle as one number, to store or send.
  constexpr uint64_t bits() const { return bits_; }

  // These return the id of the object's pool, the generation of its slot, and the index of that
  // slot.
  constexpr uint8_t pool() const { return static_cast<uint8_t>(bits_ >> 56); }
  constexpr uint32_t generation() const { return (bits_ >> 32) & kMaxGeneration; }
  constexpr uint32_t index() const { return static_cast<uint32_t>(bits_); }

  // Returns whether the handle is not null. Only the pool knows whether the object is alive.
  constexpr explicit operator bool() const { return bits_ != 0; }

  // Returns the same handle with another type, unchecked. A pool still refuses it if it has another
  // pool's id.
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

// A handle to an object of any type.
using AnyHandle = Handle<>;

// The handles of objects that were created together, in adjacent slots and at one generation. Each
// is also an object of its own.
template <typename T = void>
struct Range {
  // Returns the handle at `position`, which must be below `count`. That is not checked.
  constexpr Handle<T> operator[](uint32_t position) const {
    return Handle<T>::FromBits(first.bits() + position);
  }

  // Returns whether the range has any handles.
  constexpr explicit operator bool() const { return count != 0; }
  friend constexpr bool operator==(Range, Range) = default;

  Handle<T> first;
  uint32_t count = 0;
};

// Returns "pool:generation:index", such as "1:1:42". Use this form in text and in JSON, where a
// 64-bit number would be rounded.
std::string ToString(AnyHandle handle);

// Returns the handle that ToString spells as `text`. Fails with INVALID_HANDLE if the text is
// malformed, a part is out of range, or the handle is null.
absl::StatusOr<AnyHandle> ParseHandle(std::string_view text);

// Writes ToString(handle) to `out`, and returns `out`.
std::ostream& operator<<(std::ostream& out, AnyHandle handle);

}  // namespace slotstore

template <typename T>
struct std::hash<slotstore::Handle<T>> {
  size_t operator()(slotstore::Handle<T> handle) const noexcept {
    return std::hash<uint64_t>()(handle.bits());
  }
};
