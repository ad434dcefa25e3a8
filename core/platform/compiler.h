// Not API: this header is installed only because the pools need its hints to the compiler.
//
// A compiler that lacks one of these hints gets slower code, and the same results.
#pragma once

#include <bit>
#include <cstdint>
#include <cstdlib>

#if defined(__GNUC__) || defined(__clang__)
#define SLOTSTORE_GNU_BUILTINS
#define SLOTSTORE_ALWAYS_INLINE [[gnu::always_inline]]
#define SLOTSTORE_NOINLINE [[gnu::noinline]]
#define SLOTSTORE_COLD [[gnu::cold]]
// The function changes nothing, so what was loaded before a call need not be loaded again.
#define SLOTSTORE_PURE [[gnu::pure]]
#define SLOTSTORE_NO_SANITIZE_ADDRESS [[gnu::no_sanitize_address]]
#define SLOTSTORE_NO_SANITIZE_THREAD [[gnu::no_sanitize_thread]]
// Stands before a loop.
#define SLOTSTORE_UNROLL_8 _Pragma("GCC unroll 8")
#else
#ifdef _MSC_VER
#include <intrin.h>
#define SLOTSTORE_ALWAYS_INLINE [[msvc::forceinline]]
#define SLOTSTORE_NOINLINE [[msvc::noinline]]
#define SLOTSTORE_NO_SANITIZE_ADDRESS __declspec(no_sanitize_address)
#else
#define SLOTSTORE_ALWAYS_INLINE
#define SLOTSTORE_NOINLINE
#define SLOTSTORE_NO_SANITIZE_ADDRESS
#endif
#define SLOTSTORE_COLD
#define SLOTSTORE_PURE
#define SLOTSTORE_NO_SANITIZE_THREAD
#define SLOTSTORE_UNROLL_8
#endif

namespace slotstore::internal {

// Starts loading a cache line. Any address will do, even one that is not mapped.
SLOTSTORE_ALWAYS_INLINE inline void PrefetchForRead([[maybe_unused]] const void* address) {
#ifdef SLOTSTORE_GNU_BUILTINS
  __builtin_prefetch(address);
#elif defined(_M_X64) && !defined(_M_ARM64EC)
  _mm_prefetch(static_cast<const char*>(address), _MM_HINT_T0);
#endif
}

SLOTSTORE_ALWAYS_INLINE inline void PrefetchForWrite(const void* address) {
#ifdef SLOTSTORE_GNU_BUILTINS
  __builtin_prefetch(address, /*rw=*/1);
#else
  PrefetchForRead(address);
#endif
}

// Promises that this call is never reached.
[[noreturn]] SLOTSTORE_ALWAYS_INLINE inline void Unreachable() {
#ifdef SLOTSTORE_GNU_BUILTINS
  __builtin_unreachable();
#elif defined(_MSC_VER)
  __assume(false);
#else
  std::abort();
#endif
}

// The position of the lowest set bit. Unlike std::countr_zero it need not test for zero, which
// `bits` must not be.
SLOTSTORE_ALWAYS_INLINE inline uint32_t LowestSetBit(uint64_t bits) {
#ifdef SLOTSTORE_GNU_BUILTINS
  return __builtin_ctzll(bits);
#else
  return static_cast<uint32_t>(std::countr_zero(bits));
#endif
}

}  // namespace slotstore::internal
