#include "slotstore/tests/simulation/simulation.h"

#include <gtest/gtest.h>

namespace slotstore::simulation {
namespace {

TEST(Simulation, SeedReplaysExactly) {
  for (uint64_t seed = 1; seed <= 2; ++seed) {
    EXPECT_EQ(Simulate(seed).trace_hash, Simulate(seed).trace_hash);
  }
  EXPECT_NE(Simulate(1).trace_hash, Simulate(2).trace_hash);
}

TEST(Simulation, KeepsThePromisesThroughEveryKindOfCallAndFault) {
  std::map<std::string, uint64_t> counts;
  for (uint64_t seed = 1; seed <= 12; ++seed) {
    const Outcome outcome = Simulate(seed);
    EXPECT_EQ(outcome.broken_promise, "") << "seed " << seed;
    for (const auto& [what, count] : outcome.counts) counts[what] += count;
  }
  for (const char* what : {"Commit",
                           "Get",
                           "Save",
                           "Load",
                           "Transfer",
                           "migrations",
                           "rewinds",
                           "reads of the past",
                           "reads beyond history",
                           "histories of objects",
                           "spans of older history",
                           "CreateWorld",
                           "DropWorld",
                           "Digest",
                           "Compact",
                           "KeepAlive",
                           "retries of applied writes",
                           "cancelled calls",
                           "calls without a place",
                           "mirror snapshots",
                           "mirrored changes",
                           "changes to a player's view",
                           "a player's writes",
                           "snapshots",
                           "sleeps on a primary",
                           "sleeps on a replica",
                           "full resyncs",
                           "pauses",
                           "clock steps",
                           "cut links",
                           "crashes",
                           "disk errors",
                           "power cuts within a write",
                           "failovers",
                           "lossy failovers"}) {
    EXPECT_GT(counts[what], 0U) << what;
  }
}

}  // namespace
}  // namespace slotstore::simulation
