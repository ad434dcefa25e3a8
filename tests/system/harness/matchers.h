#pragma once

#include <string>

#include <gmock/gmock.h>

#include "slotstore/tests/system/harness/process.h"

namespace slotstore::test {

// For the Outcome of a program: one line of error with this reason and text, and nothing else.
MATCHER_P2(FailedWith, reason, text,
           std::string("exits 1 with ") + reason + " and mentions " + text) {
  *result_listener << "exit code " << arg.exit_code << ", " << arg.err;
  return arg.exit_code == 1 && arg.out.empty() &&
         arg.err.starts_with(std::string("error: ") + reason + ": ") &&
         arg.err.find(text) != std::string::npos && Lines(arg.err).size() == 1;
}

inline std::string Utf16(const std::u16string& text, bool big_endian = false) {
  std::string bytes;
  for (const char16_t unit : text) {
    const auto low = static_cast<char>(unit);
    const auto high = static_cast<char>(unit >> 8);
    bytes += big_endian ? std::string{high, low} : std::string{low, high};
  }
  return bytes;
}

}  // namespace slotstore::test
