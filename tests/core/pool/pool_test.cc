#include "slotstore/core/pool/pool.h"

#include <algorithm>
#include <array>
#include <map>
#include <memory>
#include <random>
#include <set>
#include <vector>

#include "slotstore/core/platform/virtual_memory.h"
#include "slotstore/tests/support/resident.h"
#include "slotstore/tests/support/status.h"

namespace slotstore {
namespace {

using IntHandle = Handle<int>;
using Record = std::array<uint64_t, 8>;

template <typename T>
std::vector<Handle<T>> Fill(Pool<T>& pool, size_t count) {
  std::vector<Handle<T>> handles;
  handles.reserve(count);
  for (size_t i = 0; i < count; ++i) handles.push_back(pool.Create(T{static_cast<uint16_t>(i)}));
  return handles;
}

TEST(Pool, DestroyedHandleIsStaleAfterItsSlotIsReused) {
  Pool<int> pool({.max_objects = 1});
  const IntHandle first = pool.Create(1);
  EXPECT_TRUE(pool.Destroy(first));
  const IntHandle second = pool.Create(2);
  EXPECT_EQ(second, IntHandle(1, 2, 0));
  EXPECT_EQ(pool.Get(first), nullptr);
  EXPECT_FALSE(pool.Destroy(first));
  EXPECT_ERROR(pool.Check(first), Reason::kStaleHandle);
  EXPECT_EQ(*pool.Get(second), 2);
}

TEST(Pool, NoOtherPoolByteFindsALiveOrDeadSlot) {
  Pool<int> pool({.id = 7});
  ASSERT_TRUE(pool.Create(1));
  pool.Destroy(pool.Create(2));
  for (int id = 0; id < 256; ++id) {
    for (const uint32_t generation : {0U, 1U, 2U, kMaxGeneration}) {
      EXPECT_EQ(pool.Get(IntHandle(id, generation, 0)) != nullptr, id == 7 && generation == 1);
      EXPECT_EQ(pool.Get(IntHandle(id, generation, 1)), nullptr);
    }
  }
  EXPECT_ERROR(pool.Check(IntHandle(8, 1, 0)), Reason::kWrongPool);
}

TEST(Pool, SlotRetiresAtTheTopGenerationAndStaysRetiredAfterCompaction) {
  Pool<Record> pool;
  Handle<Record> handle(1, kMaxGeneration - 2, 0);
  ASSERT_OK(pool.CreateWithHandle(handle, {}));
  for (const uint32_t generation : {kMaxGeneration - 1, kMaxGeneration}) {
    pool.Destroy(handle);
    handle = pool.Create({});
    EXPECT_EQ(handle, Handle<Record>(1, generation, 0));
  }
  pool.Destroy(handle);
  pool.Compact();
  EXPECT_EQ(pool.stats().retired_slots, 1U);
  EXPECT_EQ(pool.Create({}), Handle<Record>(1, 1, 1));
  EXPECT_ERROR(pool.CreateWithHandle(handle, {}), Reason::kStaleHandle);
  EXPECT_ERROR(pool.CreateWithHandle(Handle<Record>(1, 1, 0), {}), Reason::kStaleHandle);
}

// An object is created under a handle whose index is far beyond any slot in use.
TEST(Pool, FarIndexCostsAboutOnePage) {
  for (const uint32_t index : {100'000'000U, kMaxIndex}) {
    const int64_t resident = test::OwnResidentBytes();
    Pool<Record> pool;
    const Handle<Record> far(1, 1, index);
    ASSERT_OK(pool.CreateWithHandle(far, {42}));
    EXPECT_EQ(pool.Create({}).index(), 0U);
    EXPECT_EQ(std::distance(pool.begin(), pool.end()), 2);
    const int64_t used = test::OwnResidentBytes() - resident;
    if (internal::kHasVirtualMemory) {
      EXPECT_LT(pool.stats().memory_bytes, 320U * 1024);
      EXPECT_LT(used, 4 << 20);
    } else {
      // The whole directory of pages is resident, and the statistics have to say so.
      EXPECT_LT(used, 21 << 20);
      EXPECT_NEAR(pool.stats().memory_bytes, used, 320 * 1024);
    }
    pool.Compact();
    EXPECT_EQ((*pool.Get(far))[0], 42U);
  }
}

TEST(Pool, ZeroAndAllOnesAreInvalidEverywhere) {
  for (const uint8_t id : {0, 255}) {
    Pool<int> pool({.id = id});
    ASSERT_TRUE(pool.Create(1));
    for (const IntHandle handle : {IntHandle(), IntHandle::FromBits(UINT64_MAX)}) {
      EXPECT_EQ(pool.Get(handle), nullptr);
      EXPECT_FALSE(pool.Destroy(handle));
      EXPECT_ERROR(pool.Check(handle), Reason::kInvalidHandle);
      EXPECT_ERROR(pool.CreateWithHandle(handle, 1), Reason::kInvalidHandle);
    }
  }
}

// A search of the free slots on each claim would take billions of steps at the larger size.
TEST(Pool, FreedSlotsClaimedInRandomOrderAreSkippedByLaterCreates) {
  for (const uint32_t claims : {10'000U, 100'000U}) {
    Pool<int> pool;
    std::vector<IntHandle> freed = Fill(pool, claims + 100);
    pool.Clear();
    pool.Compact();
    std::shuffle(freed.begin(), freed.end(), std::mt19937(claims));
    for (uint32_t i = 0; i < claims; ++i) {
      ASSERT_OK(pool.CreateWithHandle(IntHandle(1, 2, freed[i].index()), 0));
    }
    std::sort(freed.begin() + claims, freed.end());
    for (size_t i = claims; i < freed.size(); ++i) {
      ASSERT_EQ(pool.Create(0), IntHandle(1, 2, freed[i].index()));
    }
    EXPECT_EQ(pool.Create(0), IntHandle(1, 1, claims + 100));
  }
}

TEST(Pool, CreateWithHandleGivesThatHandleOrAnError) {
  enum : uint32_t { kUnused, kFree, kLive, kRetired };
  constexpr Reason kOk = Reason::kNone;
  constexpr Reason kStale = Reason::kStaleHandle;
  constexpr Reason kInUse = Reason::kHandleInUse;
  // Each slot stands at generation 5, and is asked for 4, 5 and 6.
  const std::map<uint32_t, std::array<Reason, 3>> expected = {{kUnused, {kStale, kOk, kOk}},
                                                              {kFree, {kStale, kOk, kOk}},
                                                              {kLive, {kInUse, kInUse, kInUse}},
                                                              {kRetired, {kStale, kStale, kStale}}};
  for (const auto& [slot, reasons] : expected) {
    for (uint32_t generation = 4; generation <= 6; ++generation) {
      Pool<int> pool({.first_generation = slot == kUnused ? 5U : 1U});
      const IntHandle before(1, slot == kFree ? 4 : slot == kLive ? 5 : kMaxGeneration, slot);
      if (slot != kUnused) test::Must(pool.CreateWithHandle(before, 1));
      if (slot != kLive) pool.Destroy(before);

      const IntHandle wanted(1, generation, slot);
      const Reason reason = reasons[generation - 4];
      EXPECT_EQ(ReasonOf(pool.CreateWithHandle(wanted, 2)), reason) << wanted;
      EXPECT_EQ(pool.Get(wanted) != nullptr && *pool.Get(wanted) == 2, reason == kOk) << wanted;
      EXPECT_EQ(pool.Get(before) != nullptr, slot == kLive) << wanted;
    }
  }
}

TEST(Pool, CompactionReturnsMemoryAndOldHandlesStayStale) {
  Pool<Record> pool;
  const auto old = Fill(pool, 5000);
  const uint64_t peak = pool.stats().memory_bytes;
  for (size_t i = 0; i < old.size(); ++i) {
    if (i != 4321) pool.Destroy(old[i]);
  }
  while (pool.CompactStep()) {
  }
  EXPECT_LT(pool.stats().memory_bytes, peak / 10);
  EXPECT_EQ(pool.stats().slots, 1U);
  Fill(pool, 5000);
  for (size_t i = 0; i < old.size(); ++i) ASSERT_EQ(pool.Get(old[i]) != nullptr, i == 4321);
  EXPECT_EQ((*pool.Get(old[4321]))[0], 4321U);
}

TEST(Pool, PageThatIsBeingFilledIsNotPacked) {
  Pool<Record> pool;
  Fill(pool, 4096);
  pool.Clear();
  for (int frame = 0; frame < 10; ++frame) {
    ASSERT_TRUE(pool.Create({}));
    pool.CompactStep();
    ASSERT_EQ(pool.stats().slots, 4096U);
  }
  pool.CompactStep();
  EXPECT_EQ(pool.stats().slots, 10U);
}

TEST(Pool, CappedPoolHoldsExactlyItsCap) {
  for (const uint32_t cap : {1U, 16U, 17U, 4095U, 4096U, 4097U, 8192U}) {
    Pool<int> pool({.max_objects = cap});
    const std::vector<IntHandle> handles = Fill(pool, cap);
    EXPECT_FALSE(pool.Create(0));
    EXPECT_ERROR(pool.CreateWithHandle(IntHandle(1, 1, cap), 0), Reason::kPoolFull);
    std::vector<IntHandle> listed;
    for (auto [handle, value] : pool) listed.push_back(handle);
    EXPECT_EQ(listed, handles);
    pool.Destroy(handles.back());
    EXPECT_TRUE(pool.Create(0));
  }
}

TEST(Pool, RangesFreedInAnyOrderJoinAndAreTakenLowestFirst) {
  std::array<int, 3> order = {0, 1, 2};
  do {
    for (const uint32_t wanted : {1U, 50U, 51U, 121U, 150U, 151U}) {
      Pool<int> pool;
      const Range<int> before = pool.CreateRange(10);
      const std::array<Range<int>, 3> ranges = {pool.CreateRange(30), pool.CreateRange(50),
                                                pool.CreateRange(70)};
      const Range<int> after = pool.CreateRange(10);
      std::vector<bool> free(400, true);
      std::fill_n(free.begin(), 170, false);
      for (const int freed : order) {
        ASSERT_TRUE(pool.DestroyRange(ranges[freed]));
        std::fill_n(free.begin() + ranges[freed].first.index(), ranges[freed].count, true);
        pool.Compact();
        const auto lowest = std::search_n(free.begin(), free.end(), wanted, true) - free.begin();
        const Range<int> taken = pool.CreateRange(wanted, 7);
        ASSERT_EQ(taken.first.index(), lowest);
        ASSERT_EQ(std::ranges::count(pool.GetRange(taken), 7), wanted);
        EXPECT_EQ(pool.Get(taken[wanted - 1]), &pool.GetRange(taken).back());
        EXPECT_TRUE(pool.GetRange(ranges[freed]).empty());
        ASSERT_TRUE(pool.DestroyRange(taken));
      }
      EXPECT_EQ(pool.GetRange(before).size() + pool.GetRange(after).size(), pool.size());
    }
  } while (std::next_permutation(order.begin(), order.end()));
}

TEST(Pool, RangeStaysInOnePageAndIsDestroyedWholeOrNotAtAll) {
  Pool<int> pool({.max_objects = 8200});
  EXPECT_FALSE(pool.CreateRange(0));
  EXPECT_FALSE(pool.CreateRange(4097));
  const Range<int> small = pool.CreateRange(100);
  const Range<int> page = pool.CreateRange(4096);
  EXPECT_EQ(page.first.index(), 4096U);
  EXPECT_FALSE(pool.CreateRange(4096));
  pool.Destroy(small[50]);
  EXPECT_FALSE(pool.DestroyRange(small));
  EXPECT_EQ(pool.size(), 4195U);
  pool.Compact();
  EXPECT_EQ(pool.GetRange({small[51], 49}).size(), 49U);
}

TEST(Pool, MoveOnlyObjectsAreDestroyedOnce) {
  const auto witness = std::make_shared<int>();
  using Object = std::pair<std::unique_ptr<int>, std::shared_ptr<int>>;
  {
    Pool<Object> pool;
    for (int i = 0; i < 5000; ++i) ASSERT_TRUE(pool.Create({std::make_unique<int>(i), witness}));
    for (auto [handle, object] : pool) {
      if (*object.first % 10 != 0) pool.Destroy(handle);
    }
    pool.Compact();
    Pool<Object> moved;
    ASSERT_TRUE(moved.Create({nullptr, witness}));
    moved = std::move(pool);
    EXPECT_EQ(witness.use_count(), 501);
    for (auto [handle, object] : moved) ASSERT_EQ(*object.first, static_cast<int>(handle.index()));
  }
  EXPECT_EQ(witness.use_count(), 1);
}

TEST(Pool, BatchLookupAnswersAsGetDoesAtAnyLength) {
  Pool<Record> pool;
  std::vector<Handle<Record>> handles = Fill(pool, 9000);
  for (size_t i = 4096; i < 8000; ++i) pool.Destroy(handles[i]);
  pool.Compact();
  std::mt19937_64 random(3);
  for (int i = 0; i < 500; ++i) handles.push_back(Handle<Record>::FromBits(random()));
  std::shuffle(handles.begin(), handles.end(), random);
  for (const size_t count : {0, 1, 64, 65, 9500}) {
    size_t visited = 0;
    std::as_const(pool).GetEach({handles.data(), count}, [&](auto handle, const Record* record) {
      ASSERT_EQ(handle, handles[visited++]);
      ASSERT_EQ(record, pool.Get(handle));
    });
    EXPECT_EQ(visited, count);
  }
}

TEST(Pool, LoopSeesDestroysCreatesAndCompactionAheadOfIt) {
  Pool<Record> pool;
  const auto handles = Fill(pool, 5000);
  std::vector<uint64_t> seen;
  for (auto [handle, record] : pool) {
    seen.push_back(record[0]);
    if (handle == handles[0]) {
      for (size_t i = 1; i < handles.size(); ++i) {
        if (i != 3 && i != 5 && i != 9 && i != 4999) pool.Destroy(handles[i]);
      }
    } else if (handle == handles[3]) {
      pool.Compact();
      pool.Destroy(handles[5]);
    } else if (handle == handles[9]) {
      ASSERT_OK(pool.CreateWithHandle({1, 2, 10}, {77}));
    }
  }
  EXPECT_EQ(seen, (std::vector<uint64_t>{0, 3, 9, 77, 4999}));
}

TEST(Pool, PreallocatedPoolNeverMovesAndKeepsWithinItsSlots) {
  for (const uint32_t cap : {1U, 4095U, 4096U, 4099U}) {
    Pool<uint16_t, Checks::kDebug> pool({.max_objects = cap, .preallocated = true});
    const uint16_t* first = &pool[pool.Create(0)];
    for (uint32_t i = 1; i < cap; ++i) ASSERT_EQ(&pool[pool.Create(1)], first + i);
    EXPECT_FALSE(pool.Create(0));
    pool.Clear();
    pool.Compact();
    EXPECT_FALSE(pool.CompactStep());
    EXPECT_ERROR(pool.CreateWithHandle({1, 1, cap}, 0), Reason::kPoolFull, "preallocated");

    // With a slot retired, the cap alone would let the pool reach past its memory.
    const Handle<uint16_t> last(1, kMaxGeneration, 0);
    ASSERT_OK(pool.CreateWithHandle(last, 0));
    EXPECT_EQ(&pool[last], first);
    pool.Release(last);
    EXPECT_FALSE(pool.CreateRange(std::min(cap, 4096U)));
    while (pool.Create(0)) {
    }
    EXPECT_EQ(pool.size(), cap - 1);
    EXPECT_EQ(pool.high_water(), cap);
    EXPECT_EQ(pool.exhaustions(), 4U);
  }
}

// The sizes of these pools wrap around to 0, as a 32-bit size_t does for objects of a megabyte.
TEST(Pool, SizeBeyondTheAddressSpaceIsRefused) {
  const internal::CellType huge = {.bytes = SIZE_MAX / 16 + 1};
  internal::SlotTable growing({}, huge);
  EXPECT_THROW(growing.Occupy(growing.NextFree()), std::bad_alloc);
  EXPECT_THROW(internal::SlotTable({.max_objects = UINT32_MAX, .preallocated = true}, huge),
               std::bad_alloc);
}

TEST(Pool, RandomRunAgreesWithASimpleModel) {
  constexpr uint32_t kSlots = 3 * 4096;
  std::mt19937 random(7);
  Pool<Record> pool;
  std::vector<uint32_t> generations(kSlots, 1);
  std::map<uint32_t, uint64_t> live;
  std::set<uint32_t> free;
  for (uint32_t index = 0; index < kSlots; ++index) free.insert(index);

  for (uint64_t step = 0; step < 120'000; ++step) {
    const bool growing = step / 20'000 % 2 == 0;
    uint32_t index = random() % kSlots;
    if (random() % 500 == 0) pool.Compact();
    if (random() % 50 == 0) pool.CompactStep();
    if (!free.empty() && random() % 10 < (growing ? 8U : 1U)) {
      if (free.contains(index)) {
        generations[index] += random() % 3;
        ASSERT_OK(pool.CreateWithHandle({1, generations[index], index}, {step}));
      } else {
        index = *free.begin();
        ASSERT_EQ(pool.Create({step}), Handle<Record>(1, generations[index], index));
      }
      free.erase(index);
      live[index] = step;
    } else if (const auto found = live.lower_bound(index); found != live.end()) {
      index = found->first;
      const Handle<Record> handle(1, generations[index]++, index);
      ASSERT_EQ((*pool.Get(handle))[0], found->second);
      ASSERT_TRUE(pool.Destroy(handle));
      ASSERT_EQ(pool.Get(handle), nullptr);
      live.erase(found);
      free.insert(index);
    }
    if (step % 10'000 != 0) continue;
    std::map<uint32_t, uint64_t> listed;
    for (auto [handle, record] : pool) listed[handle.index()] = record[0];
    ASSERT_EQ(listed, live);
  }
}

}  // namespace
}  // namespace slotstore
