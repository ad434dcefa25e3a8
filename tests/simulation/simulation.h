#pragma once

#include <cstdint>
#include <map>
#include <string>

namespace slotstore::simulation {

struct Outcome {
  std::string broken_promise;  // empty if there is none
  uint64_t trace_hash = 0;     // of all that happened, and when
  std::map<std::string, uint64_t> counts;
};

// Runs a primary, a standby, a replica and their clients through some simulated seconds of faults,
// lets them recover, and checks that they then agree. With `verbose` it prints what happens.
Outcome Simulate(uint64_t seed, bool verbose = false);

}  // namespace slotstore::simulation
