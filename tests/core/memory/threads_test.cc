#include <algorithm>
#include <array>
#include <atomic>
#include <random>
#include <set>
#include <thread>
#include <vector>

#include <gtest/gtest.h>

#include "slotstore/core/memory/block_pool.h"
#include "slotstore/core/memory/ring.h"
#include "slotstore/core/memory/seqlock.h"

namespace slotstore {
namespace {

TEST(Seqlock, ReaderNeverSeesHalfAWrite) {
  struct Triple {
    uint64_t a = 0, b = 0, c = 0;
  };
  constexpr uint64_t kWrites = 200'000;
  Seqlock<Triple> shared;
  const std::jthread writer([&] {
    for (uint64_t i = 1; i <= kWrites; ++i) shared.Store({i, i * 2, i * 3});
  });
  for (Triple seen; seen.a != kWrites;) {
    seen = shared.Load();
    ASSERT_TRUE(seen.b == seen.a * 2 && seen.c == seen.a * 3);
  }
}

TEST(Ring, ConsumerSeesEveryElementWholeAndInOrder) {
  constexpr uint64_t kElements = 30'000;
  using Element = std::array<uint64_t, 3>;
  Ring<Element, Checks::kDebug> ring(251);
  const std::jthread producer([&] {
    for (uint64_t i = 0; i < kElements;) {
      if (auto slot = ring.Claim()) {
        slot->fill(i++);
        ring.Publish(std::move(slot));
      } else {
        std::this_thread::yield();
      }
    }
  });
  uint64_t wrong = 0;
  for (uint64_t i = 0; i < kElements;) {
    if (auto slot = ring.Peek()) {
      wrong += *slot != Element{i, i, i};
      ++i;
      ring.Commit(std::move(slot));
    } else {
      std::this_thread::yield();
    }
  }
  EXPECT_EQ(wrong, 0U);
}

// Few blocks, freed in another order than they were taken: what it takes to provoke ABA.
template <typename Blocks>
void ExpectNoBlockWithTwoOwners(bool grow) {
  constexpr uint64_t kThreads = 4;
  Blocks pool({.block_bytes = 16, .first_chunk_blocks = grow ? 1U : 7U, .grow = grow});
  std::atomic<int> overwritten = 0;
  const auto work = [&](uint64_t id) {
    std::minstd_rand random(id);
    std::array<uint64_t*, 3> held{};
    for (int step = 0; step < 100'000; ++step) {
      uint64_t*& block = held[random() % held.size()];
      if (block != nullptr) {
        if (block[0] != id || block[1] != id) ++overwritten;
        pool.Free(std::exchange(block, nullptr));
      } else if (block = static_cast<uint64_t*>(pool.Allocate()); block != nullptr) {
        block[0] = block[1] = id;
      }
    }
    for (uint64_t* block : held) {
      if (block != nullptr) pool.Free(block);
    }
  };
  {
    std::array<std::jthread, kThreads> threads;
    for (uint64_t i = 0; i < kThreads; ++i) threads[i] = std::jthread(work, i + 100);
  }
  EXPECT_EQ(overwritten, 0);
  EXPECT_EQ(pool.live_blocks(), 0U);
  std::set<void*> all;
  for (size_t i = pool.capacity_blocks(); i > 0; --i) all.insert(pool.Allocate());
  all.erase(nullptr);
  EXPECT_EQ(all.size(), pool.capacity_blocks());
}

TEST(BlockPool, MutexPolicyGivesEachBlockOneOwnerWhileGrowing) {
  ExpectNoBlockWithTwoOwners<BasicBlockPool<ThreadPolicy::kMutex>>(/*grow=*/true);
}

TEST(BlockPool, LockFreePolicyGivesEachBlockOneOwner) {
  ExpectNoBlockWithTwoOwners<BasicBlockPool<ThreadPolicy::kLockFree>>(/*grow=*/false);
  ExpectNoBlockWithTwoOwners<BasicBlockPool<ThreadPolicy::kLockFree, Checks::kDebug>>(false);
}

}  // namespace
}  // namespace slotstore
