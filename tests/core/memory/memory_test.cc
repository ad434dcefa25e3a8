#include <random>
#include <set>
#include <vector>

#include <gtest/gtest.h>

#include "slotstore/core/memory/arena.h"
#include "slotstore/core/memory/block_pool.h"
#include "slotstore/core/memory/region.h"
#include "slotstore/core/memory/ring.h"
#include "slotstore/core/memory/size_class_heap.h"
#include "slotstore/core/platform/virtual_memory.h"
#include "slotstore/tests/support/resident.h"

namespace slotstore::internal {
namespace {

TEST(Region, IsResidentOnlyWhereTouchedAndGoesBackWhenDestroyed) {
  if (!kHasVirtualMemory) GTEST_SKIP() << "use another target: this one has no virtual memory";
  constexpr int64_t kBytes = 64 << 20;
  const int64_t before = test::OwnResidentBytes();
  Region region(kBytes);
  EXPECT_LT(test::OwnResidentBytes() - before, kBytes / 4);
  std::memset(region.data(), 1, kBytes);
  EXPECT_GT(test::OwnResidentBytes() - before, kBytes * 3 / 4);
  region = Region();
  EXPECT_LT(test::OwnResidentBytes() - before, kBytes / 4);
}

TEST(BlockPool, BlocksAreDistinctAlignedAndOwnedAcrossChunks) {
  for (const size_t alignment : {1, 8, 64, 16384}) {
    BlockPool pool({.block_bytes = 13, .alignment = alignment, .first_chunk_blocks = 2});
    std::set<void*> blocks;
    for (int i = 0; i < 200; ++i) {
      void* block = pool.Allocate();
      EXPECT_EQ(reinterpret_cast<uintptr_t>(block) % alignment, 0U);
      EXPECT_TRUE(pool.Owns(block));
      EXPECT_FALSE(pool.Owns(static_cast<char*>(block) + 1));
      blocks.insert(std::memset(block, i, 13));
    }
    EXPECT_EQ(blocks.size(), 200U);
    EXPECT_FALSE(pool.Owns(&blocks));
    EXPECT_EQ(pool.capacity_blocks(), 256U);
  }
}

TEST(BlockPool, FixedPoolRunsOutAndReusesFreedBlocks) {
  BlockPool pool({.block_bytes = 8, .first_chunk_blocks = 1, .grow = false});
  void* only = pool.Allocate();
  EXPECT_EQ(pool.Allocate(), nullptr);
  pool.Free(only);
  EXPECT_EQ(pool.Allocate(), only);
  EXPECT_EQ(pool.touched_blocks(), 1U);
}

TEST(BlockPool, MetadataGrowsByTheChunkAndNotByTheBlock) {
  BlockPool pool({.block_bytes = 8, .first_chunk_blocks = 1024});
  for (int i = 0; i < 1024; ++i) ASSERT_NE(pool.Allocate(), nullptr);
  EXPECT_EQ(pool.metadata_bytes(), sizeof(pool));
  for (int i = 0; i < 7 * 1024; ++i) ASSERT_NE(pool.Allocate(), nullptr);
  EXPECT_EQ(pool.metadata_bytes(), sizeof(pool) + 3 * (sizeof(Region) + sizeof(void*)));
}

TEST(BlockPool, LockFreePoolRunsOutAndReusesFreedBlocks) {
  BasicBlockPool<ThreadPolicy::kLockFree> pool(
      {.block_bytes = 13, .alignment = 1, .first_chunk_blocks = 4});
  std::set<void*> blocks;
  while (void* block = pool.Allocate()) blocks.insert(block);
  EXPECT_EQ(blocks.size(), 4U);
  for (void* block : blocks) pool.Free(block);
  while (void* block = pool.Allocate()) EXPECT_EQ(blocks.erase(block), 1U);
  EXPECT_TRUE(blocks.empty());
}

TEST(BlockPool, SizeThatOverflowsIsRefused) {
  EXPECT_THROW(BlockPool({.block_bytes = SIZE_MAX / 2, .first_chunk_blocks = 4}), std::bad_alloc);
  EXPECT_THROW(BlockPool({.block_bytes = SIZE_MAX}), std::bad_alloc);
}

TEST(SizeClassHeap, ClassesWasteAtMostAnEighth) {
  for (size_t bytes = 1; bytes < 3'000'000; bytes += 1 + bytes / 97) {
    const size_t block = SizeClassHeap::BlockBytes(bytes);
    ASSERT_GE(block, bytes);
    ASSERT_LE(block - bytes, std::max<size_t>(7, bytes / 8));
    ASSERT_EQ(SizeClassHeap::BlockBytes(block), block);
  }
}

TEST(SizeClassHeap, EvacuationKeepsContentsAndReturnsMemory) {
  struct Block {
    void* data;
    size_t bytes;
    char fill;
  };
  std::mt19937 random(1);
  SizeClassHeap heap;
  std::vector<Block> blocks;
  for (int i = 0; i < 20000; ++i) {
    const size_t bytes = 1 + random() % 700;
    const auto fill = static_cast<char>(i);
    blocks.push_back({std::memset(heap.Allocate(bytes), fill, bytes), bytes, fill});
  }
  const size_t peak = heap.memory_bytes();
  std::erase_if(blocks, [&](const Block& block) {
    if (random() % 10 == 0) return false;
    heap.Free(block.data, block.bytes);
    return true;
  });

  heap.BeginEvacuation(Compaction::kEverything);
  EXPECT_TRUE(heap.evacuating());
  for (Block& block : blocks) block.data = heap.Relocate(block.data, block.bytes);
  EXPECT_FALSE(heap.evacuating());
  EXPECT_LT(heap.memory_bytes(), peak / 7);
  for (const Block& block : blocks) {
    ASSERT_EQ(std::string(static_cast<char*>(block.data), block.bytes),
              std::string(block.bytes, block.fill));
  }
}

TEST(Ring, HoldsExactlyItsCapacityInOrderAndCountsRefusals) {
  Ring<int> ring(3);
  int sent = 0;
  int received = 0;
  for (int round = 1; round <= 5; ++round) {
    while (auto slot = ring.Claim()) {
      *slot = sent++;
      ring.Publish(std::move(slot));
    }
    EXPECT_EQ(ring.size(), 3U);
    EXPECT_EQ(ring.exhaustions(), static_cast<uint64_t>(round));
    for (int i = 0; i < 2; ++i) {
      auto slot = ring.Peek();
      EXPECT_EQ(*slot, received++);
      ring.Commit(std::move(slot));
    }
  }
}

TEST(Ring, DroppedClaimIsNotSentAndDroppedPeekStaysAndEachElementEndsOnce) {
  using Shared = Ring<std::shared_ptr<int>, Checks::kDebug>;
  static_assert(!std::is_copy_constructible_v<Shared::WriteSlot> &&
                !std::is_copy_assignable_v<Shared::ReadSlot>);
  const auto witness = std::make_shared<int>();
  {
    Shared ring(2);
    *ring.Claim() = witness;
    EXPECT_FALSE(ring.Peek());
    EXPECT_EQ(witness.use_count(), 1);

    Shared::WriteSlot slot;
    slot = ring.Claim();
    const void* written = &(*slot = witness);
    ring.Publish(std::move(slot));
    for (int i = 0; i < 2; ++i) EXPECT_EQ(&*ring.Peek(), written);
    EXPECT_EQ(witness.use_count(), 2);
  }
  EXPECT_EQ(witness.use_count(), 1);
}

TEST(Arena, FixedArenaRefusesAndCountsWhatDoesNotFitUntilReset) {
  Arena arena({.bytes = 64, .grow = false});
  const void* first = arena.Allocate(1);
  EXPECT_EQ(arena.AllocateArray<uint64_t>(7).size(), 7U);
  EXPECT_EQ(arena.Allocate(1, 1), nullptr);
  EXPECT_TRUE(arena.AllocateArray<uint64_t>(SIZE_MAX / 8 + 2).empty());
  EXPECT_THROW(std::pmr::vector<int>(1, &arena), std::bad_alloc);
  EXPECT_EQ(arena.exhaustions(), 3U);
  arena.Reset();
  EXPECT_EQ(arena.high_water_bytes(), 64U);
  EXPECT_EQ(arena.Allocate(64), first);
}

TEST(Arena, GrowsWithoutMovingAnythingAndShrinksAtReset) {
  for (const Checks checks : {Checks::kChecked, Checks::kDebug}) {
    Arena arena({.bytes = 100, .checks = checks});
    std::mt19937 random(1);
    std::pmr::vector<std::string_view> blocks(&arena);
    for (int i = 0; i < 2000; ++i) {
      const size_t bytes = random() % 300;
      const size_t alignment = size_t{1} << random() % 14;
      void* block = arena.Allocate(bytes, alignment);
      ASSERT_EQ(reinterpret_cast<uintptr_t>(block) % alignment, 0U);
      blocks.emplace_back(static_cast<char*>(std::memset(block, i, bytes)), bytes);
    }
    for (size_t i = 0; i < blocks.size(); ++i) {
      ASSERT_EQ(blocks[i].find_first_not_of(static_cast<char>(i)), std::string_view::npos);
    }
    blocks = std::pmr::vector<std::string_view>(&arena);
    EXPECT_GT(arena.used_bytes(), 250'000U);
    arena.Reset();
    EXPECT_EQ(arena.used_bytes(), 0U);
    EXPECT_EQ(arena.memory_bytes(), 100U);
  }
}

}  // namespace
}  // namespace slotstore::internal
