#pragma once

#include <cstddef>
#include <string>
#include <string_view>

#include <gtest/gtest.h>

#include "slotstore/core/json/store.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::json {

inline std::string Nested(size_t depth, std::string_view inside = "") {
  return std::string(depth, '[') + std::string(inside) + std::string(depth, ']');
}

// `count` results of `item(i)`, with commas between them.
template <typename Item>
std::string Joined(size_t count, Item item) {
  std::string text;
  for (size_t i = 0; i < count; ++i) text += (i > 0 ? "," : "") + item(i);
  return text;
}

// Returns the number of steps.
inline int Compact(Store& store, Compaction level = Compaction::kEverything) {
  int steps = 1;
  for (store.BeginCompaction(level); store.CompactStep();) ++steps;
  return steps;
}

// A store that every test has to leave without a reference or a byte leaked.
class StoreFixture : public ::testing::Test {
 protected:
  void TearDown() override {
    Compact(store);
    EXPECT_EQ(store.stats(), Stats());
    EXPECT_EQ(store.memory_bytes(), Store().memory_bytes());
  }

  Value Parse(std::string_view text) { return test::Must(store.Parse(text)); }

  Store store;
};

}  // namespace slotstore::json
