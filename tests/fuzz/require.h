#pragma once

#include <cstdio>
#include <cstdlib>

namespace slotstore::test {

// Aborts unless it holds, which libFuzzer reports with the input.
inline void Require(bool holds, const char* invariant = "an invariant") {
  if (holds) return;
  std::fprintf(stderr, "broken: %s\n", invariant);
  std::abort();
}

}  // namespace slotstore::test
