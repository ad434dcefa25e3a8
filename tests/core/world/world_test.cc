#include "slotstore/core/world/state/world.h"

#include <random>
#include <set>
#include <span>

#include <google/protobuf/text_format.h>

#include "slotstore/core/world/pools/values.h"
#include "slotstore/core/world/read/digest.h"
#include "slotstore/core/world/read/read.h"
#include "slotstore/core/world/read/snapshot.h"
#include "slotstore/core/world/state/compactor.h"
#include "slotstore/core/world/write/batch.h"
#include "slotstore/tests/model/model.h"
#include "slotstore/tests/model/text_batches.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::internal {
namespace {

using test::CommitAsAdmin;

using test::AddPool;
using test::ContentsOf;
using test::Must;
using test::RunBatch;

absl::StatusOr<Committed> Add(World& world, const std::string& pool, size_t count,
                              const std::string& value) {
  v1::CommitRequest request;
  v1::CreateObjects& create = *request.add_operations()->mutable_create();
  create.set_pool(pool);
  for (size_t i = 0; i < count; ++i) AppendValue(value, *create.mutable_values());
  return CommitAsAdmin(world, request);
}

template <typename Handles>
void Remove(World& world, const Handles& handles) {
  v1::CommitRequest request;
  request.add_operations()->mutable_destroy()->mutable_handles()->Add(handles.begin(),
                                                                      handles.end());
  Must(CommitAsAdmin(world, request));
}

size_t CompactAll(World& world, Compaction level) {
  size_t steps = 0;
  for (Compactor compactor(level); compactor.Step(world);) ++steps;
  return steps;
}

TEST(World, RandomBatchesAgreeWithTheModelHereAndOnCopies) {
  std::set<Reason> reasons;
  for (uint32_t seed = 1; seed <= 4; ++seed) {
    SCOPED_TRACE(seed);
    test::Model model(seed);
    World world;
    World replica(0, CopyKind::kMirror);
    for (int i = 0; i < 1500; ++i) {
      test::Model::Step step = model.Next();
      reasons.insert(step.reason);
      const absl::StatusOr<Committed> committed = CommitAsAdmin(world, step.request);
      ASSERT_EQ(ReasonOf(committed.status()), step.reason)
          << committed.status() << " at step " << i;
      ASSERT_EQ(world.revision(), model.revision());
      if (committed.ok()) {
        ASSERT_THAT(committed->response.handles(), testing::ElementsAreArray(step.handles));
        // Applied, taken back, and applied again.
        Undo undo;
        ASSERT_OK(replica.Apply(committed->change, &undo));
        replica.Revert(std::move(undo));
        ASSERT_OK(replica.Apply(committed->change, nullptr));
      }
      if (i % 20 != 0) continue;
      CompactAll(world, Compaction::kEverything);
      ASSERT_EQ(ContentsOf(world), model.contents());
      ASSERT_EQ(ContentsOf(replica), model.contents());
      ASSERT_EQ(DigestOf(replica), DigestOf(world));
      size_t references = 0;
      for (const auto& pool : world.pools()) references += pool->links().size();
      ASSERT_EQ(references, model.references().size());
    }
    const std::set<AnyHandle> distinct(model.issued().begin(), model.issued().end());
    EXPECT_EQ(distinct.size(), model.issued().size());
  }
  EXPECT_GE(reasons.size(), 13U);
}

TEST(World, CopyFromASnapshotTakenUnderWritesIssuesTheSameHandles) {
  for (uint32_t seed = 1; seed <= 10; ++seed) {
    SCOPED_TRACE(seed);
    test::Model model(seed);
    World world;
    const auto take = [](World& target, test::Model::Step step) {
      const auto committed = CommitAsAdmin(target, step.request);
      ASSERT_EQ(ReasonOf(committed.status()), step.reason);
      if (committed.ok()) {
        ASSERT_THAT(committed->response.handles(), testing::ElementsAreArray(step.handles));
      }
    };
    for (int i = 0; i < 300; ++i) take(world, model.Next());
    test::Model model_of_copy = model;
    Snapshot snapshot(world, {.purpose = Snapshot::Purpose::kServer});
    World copy(snapshot.revision());
    while (!snapshot.done()) {
      for (int i = 0; i < 100; ++i) take(world, model.Next());
      ASSERT_OK(copy.Apply(Must(snapshot.Next()), nullptr));
    }
    ASSERT_EQ(ContentsOf(copy), model_of_copy.contents());
    for (int i = 0; i < 200; ++i) take(copy, model_of_copy.Next());
  }
}

TEST(Access, IsDeniedUnlessItIsGiven) {
  World world;
  AddPool(world, "p", "bytes");
  v1::CommitRequest request =
      test::BatchOf("operations { create { pool: 'p' " + test::ValuesField("x") + "}}");
  EXPECT_ERROR(Commit(world, request, {}), Reason::kPermissionDenied);
  EXPECT_OK(CommitAsAdmin(world, request));
}

TEST(Snapshot, HoldsOneRevisionWhileEveryPartIsOvertakenByWrites) {
  World world;
  AddPool(world, "p", "fixed:64");
  const auto handles = Must(Add(world, "p", 30'000, std::string(64, 'a'))).response.handles();
  const std::string digest = DigestOf(world);
  Snapshot snapshot(world, {});
  Digest read;
  int parts = 0;
  for (; !snapshot.done(); ++parts) {
    const v1::Change part = Must(snapshot.Next());
    EXPECT_LT(part.ByteSizeLong(), limits::kMiB);
    read.Add(part);
    std::vector<uint64_t> doomed;
    for (int i = parts; i < handles.size(); i += 50) doomed.push_back(handles[i]);
    Remove(world, doomed);
    Must(Add(world, "p", 700, std::string(64, 'b')));
    CompactAll(world, Compaction::kEverything);
  }
  EXPECT_GT(parts, 5);
  EXPECT_EQ(read.ToString(), digest);
}

TEST(Snapshot, GivesUpRatherThanCopyTheWorldForAStalledReader) {
  World world;
  AddPool(world, "p", "bytes");
  const auto handles = Must(Add(world, "p", 1000, std::string(1000, 'a'))).response.handles();
  Snapshot snapshot(world, {.max_set_aside_bytes = 1000});
  Remove(world, handles);
  EXPECT_ERROR(snapshot.Next(), Reason::kUnavailable);
}

TEST(Digest, DependsOnEachOfPoolHandleNameAndValueButNotOnThePast) {
  const auto digest = [](const std::string& pool, const std::string& create) {
    World world;
    Must(RunBatch(world, Concat("operations { create_pool { ", pool,
                                " } } operations { create { pool: 'p' ", create, " } }")));
    return DigestOf(world);
  };
  const std::string pool = "name: 'p' type: 'bytes'";
  const std::string object = "values { data: 'a' lengths: 1 }";
  const std::set<std::string> digests = {
      digest(pool, object),
      digest("name: 'p' type: 'fixed:1'", object),
      digest(pool + " max_objects: 9", object),
      digest(pool, "values { data: 'b' lengths: 1 }"),
      digest(pool, object + " names: 'a'"),
      digest(pool, Concat(object, " handles: ", AnyHandle(1, 2, 0).bits()))};
  EXPECT_EQ(digests.size(), 6U);

  World world;
  AddPool(world, "p", "bytes");
  Must(Add(world, "p", 1, "a"));
  Remove(world, Must(Add(world, "p", 5, "gone")).response.handles());
  EXPECT_EQ(DigestOf(world), digest(pool, object));
}

TEST(World, HandlesStayStaleAfterTheirPoolIsClearedOrDroppedAndRefilled) {
  for (const char* removal : {"operations { clear_pool: 'p' }",
                              "operations { drop_pool: 'p' } operations { create_pool { name: 'p' "
                              "type: 'bytes' id: 1 } }"}) {
    World world;
    AddPool(world, "p", "bytes");
    const auto old = Must(Add(world, "p", 5000, "old")).response.handles();
    Must(RunBatch(world, removal));
    EXPECT_EQ(AnyHandle::FromBits(Must(Add(world, "p", 5000, "new")).response.handles(0)),
              AnyHandle(1, 2, 0));
    for (const uint64_t bits : old) {
      ASSERT_EQ(world.Find(AnyHandle::FromBits(bits)), nullptr);
      ASSERT_EQ(ReasonOf(world.ExplainMissing(AnyHandle::FromBits(bits))), Reason::kStaleHandle);
    }
  }
}

TEST(World, ValuesUpToAMebibyteComeBackWholeAndLargerOnesAreRefused) {
  World world;
  AddPool(world, "bytes", "bytes");
  AddPool(world, "records", "fixed:1048576");
  for (const size_t size : {0, 1, 65534, 65535, 65536, 1048576}) {
    std::string value(size, 'v');
    if (size > 0) value.back() = 'z';
    const uint64_t handle = Must(Add(world, "bytes", 1, value)).response.handles(0);
    EXPECT_EQ(ContentsOf(world).at(AnyHandle::FromBits(handle)).value, value);
  }
  EXPECT_OK(Add(world, "records", 1, std::string(1048576, 'r')));
  EXPECT_ERROR(Add(world, "bytes", 1, std::string(1048577, 'v')), Reason::kLimitExceeded,
               "1048577");
  EXPECT_ERROR(Add(world, "records", 1, "short"), Reason::kInvalidValue, "exactly 1048576");
}

TEST(World, MalformedBatchesAreRefusedByNameAndChangeNothing) {
  World world;
  AddPool(world, "p", "bytes");
  AddPool(world, "q", "bytes");
  const std::string digest = DigestOf(world);
  const std::string good = "operations { create { pool: 'p' values { data: 'a' lengths: 1 } } } ";
  const std::vector<std::pair<std::string, Reason>> cases = {
      {"", Reason::kInvalidRequest},
      {"create { pool: 'p' values { data: 'ab' lengths: 1 } }", Reason::kInvalidRequest},
      {"create { pool: 'p' values { data: 'a' lengths: [4294967295, 2] } }",
       Reason::kInvalidRequest},
      {"create { pool: 'p' values { lengths: 0 } handles: [1, 2] }", Reason::kInvalidRequest},
      {"create { pool: 'p' values { lengths: 0 } names: ['a', 'b'] }", Reason::kInvalidRequest},
      {"create { pool: 'p' values { lengths: 0 } names: 'a\\nb' }", Reason::kInvalidName},
      {"create { pool: 'p' values { lengths: 0 } handles: 0 }", Reason::kInvalidHandle},
      {Concat("create { pool: 'p' values { lengths: 0 } handles: ", AnyHandle(2, 1, 0).bits(),
              " }"),
       Reason::kWrongPool},
      {Concat("update { targets { handles: ", AnyHandle(1, 1, 0).bits(), " } }"),
       Reason::kInvalidRequest},
      {"destroy { names: 'nobody' }", Reason::kNameNotFound},
      {"create_pool { name: '' type: 'bytes' }", Reason::kInvalidName},
      {"create_pool { name: 'r' type: 'fixed:0' }", Reason::kInvalidRequest},
      {"create_pool { name: 'r' type: 'fixed:1048577' }", Reason::kInvalidRequest},
      {"create_pool { name: 'r' type: 'blob' }", Reason::kInvalidRequest},
      {"create_pool { name: 'r' type: 'bytes' id: 256 }", Reason::kInvalidRequest},
  };
  for (const auto& [operation, reason] : cases) {
    const absl::Status status =
        RunBatch(world, Concat(good, "operations { ", operation, " }")).status();
    EXPECT_ERROR(status, reason) << operation;
    EXPECT_EQ(ErrorDetail(status, kOperationDetail), "1") << operation;
  }
  EXPECT_ERROR(RunBatch(world, good + "if_world_revision: 1"), Reason::kRevisionMismatch);
  EXPECT_OK(RunBatch(world, "operations { destroy {} } if_world_revision: 2"));
  EXPECT_EQ(world.revision(), 2U);
  EXPECT_EQ(DigestOf(world), digest);
}

TEST(World, BatchOfFarHandlesStopsAtItsGrowthLimitAndTheMemoryComesBack) {
  World world;
  AddPool(world, "p", "fixed:64");
  v1::CommitRequest request;
  v1::CreateObjects& create = *request.add_operations()->mutable_create();
  create.set_pool("p");
  for (uint32_t page = 1; page <= 100'000; ++page) {
    create.add_handles(AnyHandle(1, 1, page * 4096).bits());
    AppendValue(std::string(64, 'x'), *create.mutable_values());
  }
  EXPECT_ERROR(CommitAsAdmin(world, request, {.limit = {32 * limits::kMiB, "--max-memory"}}),
               Reason::kLimitExceeded, "--max-memory");
  EXPECT_LT(world.memory_bytes(), 64 * limits::kMiB);
  CompactAll(world, Compaction::kEverything);
  EXPECT_LT(world.memory_bytes(), 32 * limits::kKiB);
}

TEST(World, CompactionWaitsForHalfWasteAndThenGoesInSteps) {
  for (const char* type : {"bytes", "fixed:200"}) {
    World world;
    AddPool(world, "p", type);
    auto handles = Must(Add(world, "p", 40'960, std::string(200, 'x'))).response.handles();
    std::shuffle(handles.begin(), handles.end(), std::mt19937(1));
    const size_t peak = world.memory_bytes();
    Remove(world, std::span(handles.data(), 18'000));
    EXPECT_FALSE(Wasteful(world));
    Remove(world, std::span(handles.data() + 18'000, 18'864));
    EXPECT_TRUE(Wasteful(world));

    const std::string digest = DigestOf(world);
    const size_t steps =
        CompactAll(world, Compaction::kWasteful) + CompactAll(world, Compaction::kWasteful);
    EXPECT_GE(steps, 10U);
    EXPECT_FALSE(Wasteful(world));
    EXPECT_LT(world.memory_bytes(), peak / 7);
    EXPECT_EQ(DigestOf(world), digest);
  }
}

TEST(World, ListingPagesThroughAFullCappedPool) {
  for (const uint32_t cap : {4095, 4096, 4097}) {
    World world;
    AddPool(world, "p", "fixed:1", Concat("max_objects: ", cap));
    const auto handles = Must(Add(world, "p", cap, "x")).response.handles();
    EXPECT_ERROR(Add(world, "p", 1, "x"), Reason::kPoolFull);
    v1::ListRequest request;
    request.set_pool("p");
    request.set_page_size(1024);
    std::vector<uint64_t> listed;
    for (bool more = true; more; request.set_after(listed.back())) {
      v1::ListResponse page;
      ASSERT_OK(Answer(world, request, page, internal::Access::Full()));
      ASSERT_FALSE(page.handles().empty());
      listed.insert(listed.end(), page.handles().begin(), page.handles().end());
      more = page.more();
    }
    EXPECT_THAT(listed, testing::ElementsAreArray(handles));
  }
}

TEST(World, EmptyWorldCostsKilobytes) { EXPECT_LT(World().memory_bytes(), 4 * limits::kKiB); }

}  // namespace
}  // namespace slotstore::internal
