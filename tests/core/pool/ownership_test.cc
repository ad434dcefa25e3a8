// Each way of breaking the ownership rules, and the check level that stops it.
#ifdef __linux__
#include <sys/resource.h>
#endif

#include <thread>
#include <tuple>

#include <gtest/gtest.h>
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#endif

#include "slotstore/core/memory/block_pool.h"
#include "slotstore/core/pool/runtime.h"

namespace slotstore {
namespace {

using Word = uint64_t;
constexpr Checks kDebug = Checks::kDebug;

// One function, since each use of the macro is slow to compile and to lint.
void ExpectDeath(const char* cause, const std::function<void()>& misuse) {
#ifdef __linux__
  const rlimit no_core_file{};
  setrlimit(RLIMIT_CORE, &no_core_file);
#endif
  EXPECT_DEATH_IF_SUPPORTED(misuse(), cause);
}

void OnAnotherThread(const std::function<void()>& work) { std::jthread(work).join(); }

void ExpectDeathOnAnotherThread(const char* cause, const std::function<void()>& misuse) {
  ExpectDeath(cause, [&] { OnAnotherThread(misuse); });
}

class OwnershipDeathTest : public testing::Test {
 protected:
  void SetUp() override {
#ifdef __wasm__
    GTEST_SKIP()
        << "use another target: a death test needs a child process, and WebAssembly has none";
#endif
  }

  Pool<Word, kDebug> pool{{.max_objects = 4, .preallocated = true}};
  Ring<Handle<Word>, kDebug> out{4};
  Ring<Handle<Word>, kDebug> back{4};
  const Handle<Word> object = pool.Create(7);
};

template <Checks kChecks>
void ExpectDirectAccessChecks() {
  Pool<Word, kChecks> pool;
  const Handle<Word> stale = pool.Create(1);
  pool.Release(stale);
  const Handle<Word> live = pool.Create(2);
  EXPECT_EQ(pool[live], 2U);
  EXPECT_EQ(pool.Get(stale), nullptr);
  EXPECT_FALSE(pool.Destroy(stale));
  ExpectDeath("direct access: INVALID_HANDLE", [&] { pool[{1, 1, 16}]; });
  ExpectDeath("double or foreign release: STALE_HANDLE", [&] { pool.Release(stale); });
  if constexpr (kChecks == Checks::kFast) {
    EXPECT_EQ(&pool[stale], &pool[live]);
  } else {
    ExpectDeath("direct access: STALE_HANDLE", [&] { pool[stale]; });
    ExpectDeath("direct access: WRONG_POOL", [&] { pool[{2, 2, 0}]; });
  }
}

TEST_F(OwnershipDeathTest, DirectAccessIsCheckedByLevelAndLookupAndReleaseAlways) {
  ExpectDirectAccessChecks<Checks::kFast>();
  ExpectDirectAccessChecks<Checks::kChecked>();
  ExpectDirectAccessChecks<kDebug>();
}

TEST_F(OwnershipDeathTest, AnotherThreadMayNotUseThePoolUntilItIsDisowned) {
  ExpectDeathOnAnotherThread("object that another thread owns", [&] { pool[object]; });
  ExpectDeathOnAnotherThread("object that another", [&] { std::ignore = pool.Send(object, out); });
  ExpectDeathOnAnotherThread("changes a pool", [&] { std::ignore = pool.Create(1); });
  ExpectDeathOnAnotherThread("changes a pool", [&] { pool.Release(object); });
  ExpectDeathOnAnotherThread("changes a pool", [&] { pool.Disown(); });
  pool.Disown();
  OnAnotherThread([&] { pool.Release(object); });
  ExpectDeath("changes a pool", [&] { std::ignore = pool.Create(1); });
}

TEST_F(OwnershipDeathTest, SenderLosesTheObjectUntilItComesBack) {
  ASSERT_TRUE(pool.Send(object, out));
  ExpectDeath("sent and not yet received", [&] { pool[object]; });
  ExpectDeath("sent and not yet received", [&] { pool.Release(object); });
  ExpectDeath("sent and not yet received", [&] { std::ignore = pool.Send(object, out); });
  ExpectDeathOnAnotherThread("changes a pool", [&] { pool.Release(pool.Receive(out)); });
  ExpectDeath("object that another thread owns", [&] {
    OnAnotherThread([&] { std::ignore = pool.Receive(out); });
    pool[object];
  });
  OnAnotherThread([&] {
    ++pool[pool.Receive(out)];
    EXPECT_TRUE(pool.Send(object, back));
  });
  EXPECT_EQ(pool[pool.Receive(back)], 8U);
}

TEST_F(OwnershipDeathTest, FailedSendKeepsTheObject) {
  Ring<Handle<Word>, kDebug> no_room(0);
  EXPECT_FALSE(pool.Send(object, no_room));
  EXPECT_EQ(pool[object], 7U);
}

TEST_F(OwnershipDeathTest, OnlyALiveObjectOfAPreallocatedPoolTravelsAndOnlyBySend) {
  Pool<Word, kDebug> growing;
  ExpectDeath("only a preallocated pool",
              [&] { std::ignore = growing.Send(growing.Create(1), out); });
  auto slot = out.Claim();
  *slot = object;
  out.Publish(std::move(slot));
  ExpectDeath("was not sent", [&] { std::ignore = pool.Receive(out); });
  pool.Release(object);
  ExpectDeath("receive: STALE_HANDLE", [&] { std::ignore = pool.Receive(out); });
  ExpectDeath("send: STALE_HANDLE", [&] { std::ignore = pool.Send(object, out); });
}

// NOLINTBEGIN(bugprone-use-after-move, clang-analyzer-cplusplus.Move): the misuse under test
TEST_F(OwnershipDeathTest, RingSlotIsUsedOnceAndInItsOwnRing) {
  constexpr char kSpent[] = "ring slot that is empty, published or committed";
  ExpectDeath(kSpent, [&] { *out.Peek(); });
  auto written = out.Claim();
  ExpectDeath("already holds a slot", [&] { std::ignore = out.Claim(); });
  ExpectDeath("another ring", [&] { back.Publish(std::move(written)); });
  out.Publish(std::move(written));
  ExpectDeath(kSpent, [&] { *written; });
  ExpectDeath(kSpent, [&] { out.Publish(std::move(written)); });
  auto read = out.Peek();
  ExpectDeath("already holds a slot", [&] { std::ignore = out.Peek(); });
  out.Commit(std::move(read));
  ExpectDeath(kSpent, [&] { *read; });
  ExpectDeath(kSpent, [&] { out.Commit(std::move(read)); });
}
// NOLINTEND(bugprone-use-after-move, clang-analyzer-cplusplus.Move)

TEST_F(OwnershipDeathTest, EachSideOfARingHasOneThread) {
  out.Publish(out.Claim());
  EXPECT_TRUE(out.Peek());
  ExpectDeathOnAnotherThread("second thread produces", [&] { std::ignore = out.Claim(); });
  ExpectDeathOnAnotherThread("second thread consumes", [&] { std::ignore = out.Peek(); });
  out.Disown();
  OnAnotherThread([&] { EXPECT_TRUE(out.Peek()); });
}

TEST_F(OwnershipDeathTest, ArenaHasOneThreadPerEpochAndOnlyTheBarrierResetsIt) {
  Runtime<kDebug> runtime;
  Arena& arena = runtime.ReserveArena("scratch", 64);
  ExpectDeath("before the runtime is sealed", [&] { runtime.Park(); });
  runtime.Seal();
  EXPECT_NE(arena.Allocate(64), nullptr);
  ExpectDeathOnAnotherThread("second thread uses an arena",
                             [&] { std::ignore = arena.Allocate(1); });
  ExpectDeath("only by its barrier", [&] { arena.Reset(); });
  runtime.Park();
  OnAnotherThread([&] { EXPECT_NE(arena.Allocate(64), nullptr); });
}

TEST_F(OwnershipDeathTest, SealedRuntimeReservesNothing) {
  Runtime runtime;
  runtime.Seal();
  ExpectDeath("sealed runtime", [&] { runtime.ReservePool<Word>("late", 1); });
  ExpectDeath("sealed runtime", [&] { runtime.ReserveRing<Word>("late", 1); });
  ExpectDeath("sealed runtime", [&] { runtime.ReserveArena("late", 1); });
}

template <ThreadPolicy kThreads>
void ExpectBlockChecks() {
  BasicBlockPool<kThreads> checked({.block_bytes = 24});
  BasicBlockPool<kThreads, kDebug> debug({.block_bytes = 8});
  void* block = debug.Allocate();
  ExpectDeath("not a block of this pool", [&] { checked.Free(block); });
  ExpectDeath("not a block", [&] { checked.Free(static_cast<char*>(checked.Allocate()) + 8); });
  debug.Free(block);
  ExpectDeath("double release of a block", [&] { debug.Free(block); });
  ASSERT_EQ(debug.Allocate(), block);
  debug.Free(block);
}

TEST_F(OwnershipDeathTest, BlockGoesBackOnceAndToItsOwnPool) {
  ExpectBlockChecks<ThreadPolicy::kNone>();
  ExpectBlockChecks<ThreadPolicy::kMutex>();
  ExpectBlockChecks<ThreadPolicy::kLockFree>();
}

#ifdef __SANITIZE_ADDRESS__
void ExpectPoisoned(const void* word) {
  ExpectDeath("use-after-poison", [&] {
    // This report is expected, so it stays out of the files that ./dev sanitize collects.
    __sanitizer_set_report_path("stderr");
    std::ignore = Word{*static_cast<const volatile Word*>(word)};
  });
}

TEST_F(OwnershipDeathTest, PointerThatOutlivesItsRightHitsPoison) {
  const Word* released = &pool[object];
  ExpectPoisoned(released + 1);
  pool.Release(object);
  ExpectPoisoned(released);

  auto slot = out.Claim();
  const void* committed = &*slot;
  out.Publish(std::move(slot));
  out.Commit(out.Peek());
  ExpectPoisoned(committed);

  Arena arena({.checks = kDebug});
  const void* reset = arena.AllocateArray<Word>(1).data();
  arena.Reset();
  ExpectPoisoned(reset);

  BasicBlockPool<ThreadPolicy::kNone, kDebug> blocks({.block_bytes = 32});
  auto* freed = static_cast<Word*>(blocks.Allocate());
  blocks.Free(freed);
  ExpectPoisoned(freed + 3);
}
#endif

}  // namespace
}  // namespace slotstore
