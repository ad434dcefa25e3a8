#include <unistd.h>

#include <atomic>
#include <random>
#include <set>
#include <thread>
#include <vector>

#include <gtest/gtest.h>

#include "slotstore/core/memory/block_pool.h"
#include "slotstore/core/memory/region.h"
#include "slotstore/core/memory/seqlock.h"
#include "slotstore/core/memory/size_class_heap.h"
#include "slotstore/tests/support/resident.h"

namespace slotstore::internal {
namespace {

TEST(Region, IsResidentOnlyWhereTouchedAndGoesBackWhenDestroyed) {
  constexpr int64_t kBytes = 64 << 20;
  const int64_t before = test::ResidentBytes(getpid());
  Region region(kBytes);
  EXPECT_LT(test::ResidentBytes(getpid()) - before, kBytes / 4);
  std::memset(region.data(), 1, kBytes);
  EXPECT_GT(test::ResidentBytes(getpid()) - before, kBytes * 3 / 4);
  region = Region();
  EXPECT_LT(test::ResidentBytes(getpid()) - before, kBytes / 4);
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

}  // namespace
}  // namespace slotstore::internal
