// Operations on integers that C++20 lacks, and that most processors do in one instruction.
#pragma once

#include <concepts>
#include <cstdint>
#include <limits>

#include "slotstore/core/platform/compiler.h"

namespace slotstore::internal {

// The functions further down in standard C++, for compilers without the builtins.
namespace portable {

template <std::integral Integer>
bool AddOverflows(Integer left, Integer right, Integer& result) {
  using Limits = std::numeric_limits<Integer>;
  if (right > 0 ? left > Limits::max() - right : left < Limits::min() - right) return true;
  result = left + right;
  return false;
}

template <std::integral Integer>
bool SubtractOverflows(Integer left, Integer right, Integer& result) {
  using Limits = std::numeric_limits<Integer>;
  if (right > 0 ? left < Limits::min() + right : left > Limits::max() + right) return true;
  result = left - right;
  return false;
}

template <std::integral Integer>
bool MultiplyOverflows(Integer left, Integer right, Integer& result) {
  using Limits = std::numeric_limits<Integer>;
  if (left > 0 && right > 0) {
    if (left > Limits::max() / right) return true;
  } else if (left != 0 && right != 0) {
    const bool overflows = left > 0    ? right < Limits::min() / left
                           : right > 0 ? left < Limits::min() / right
                                       : left < Limits::max() / right;
    if (overflows) return true;
  }
  result = left * right;
  return false;
}

inline uint64_t ByteSwap(uint64_t word) {
  word = (word & 0x00FF00FF00FF00FF) << 8 | (word >> 8 & 0x00FF00FF00FF00FF);
  word = (word & 0x0000FFFF0000FFFF) << 16 | (word >> 16 & 0x0000FFFF0000FFFF);
  return word << 32 | word >> 32;
}

}  // namespace portable

// The first three return true if the exact result does not fit the type, and `result` is then
// unspecified. Otherwise they store it. ByteSwap reverses the order of a word's bytes.
#ifdef SLOTSTORE_GNU_BUILTINS
template <std::integral Integer>
bool AddOverflows(Integer left, Integer right, Integer& result) {
  return __builtin_add_overflow(left, right, &result);
}

template <std::integral Integer>
bool SubtractOverflows(Integer left, Integer right, Integer& result) {
  return __builtin_sub_overflow(left, right, &result);
}

template <std::integral Integer>
bool MultiplyOverflows(Integer left, Integer right, Integer& result) {
  return __builtin_mul_overflow(left, right, &result);
}

inline uint64_t ByteSwap(uint64_t word) { return __builtin_bswap64(word); }
#else
using portable::AddOverflows;
using portable::ByteSwap;
using portable::MultiplyOverflows;
using portable::SubtractOverflows;
#endif

}  // namespace slotstore::internal
