#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "slotstore/server/snapshot/snapshotter.h"
#include "slotstore/tests/server/simulated_disk.h"
#include "slotstore/tests/server/stepped_replica.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using internal::Receipt;
using internal::Receipts;
using std::chrono::minutes;

// A write is sent again with the same request id, before and after the server restarts.
TEST(Retries, GetTheFirstAnswerFromMemoryLogOrSnapshot) {
  SimulatedDisk disk;
  auto server = Must(SteppedServer::Start(&disk));
  server->Put("first");
  const auto original = server->Begin(CreateRequest("once", "id"));
  const auto overtaking = server->Begin(CreateRequest("once", "id"));
  EXPECT_FALSE(overtaking->status);
  ASSERT_OK(server->CreateWorld("w", "make"));
  ASSERT_OK(server->DropWorld("w", "drop"));
  EXPECT_EQ(overtaking->response.DebugString(), original->response.DebugString());

  for (int restart = 0; restart < 3; ++restart) {
    EXPECT_EQ(Must(server->Commit(CreateRequest("once", "id"))).DebugString(),
              original->response.DebugString());
    EXPECT_ERROR(server->Commit(CreateRequest("other", "id")), Reason::kRequestIdReused);
    EXPECT_OK(server->CreateWorld("w", "make"));
    EXPECT_OK(server->DropWorld("w", "drop"));
    EXPECT_ERROR(server->DropWorld("w", "drop again"), Reason::kWorldNotFound);
    EXPECT_EQ(server->ContentsNow().size(), 2U);
    if (restart == 1) server->WriteSnapshot();
    server.reset();
    server = Must(SteppedServer::Start(&disk));
  }
}

TEST(Retries, CommitThatWasRefusedIsNeverAppliedAfterTheOneBehindIt) {
  SimulatedDisk disk;
  auto server = Must(SteppedServer::Start(&disk));
  server->Put("makes the pool");
  const auto in_order = [](const std::string& id, const std::string& after, const char* pool) {
    v1::CommitRequest request = CreateRequest(id, id);
    request.mutable_operations(0)->mutable_create()->set_pool(pool);
    request.set_after_request_id(after);
    return request;
  };
  EXPECT_ERROR(server->Commit(in_order("third", "second", "p")), Reason::kOutOfOrder);
  EXPECT_ERROR(server->Commit(in_order("first", "", "later")), Reason::kPoolNotFound);
  EXPECT_ERROR(server->Commit(in_order("second", "first", "later")), Reason::kPoolNotFound);
  EXPECT_OK(server->Commit(in_order("third", "second", "p")));

  v1::CommitRequest create_pool;
  v1::Pool& later = *create_pool.add_operations()->mutable_create_pool();
  later.set_name("later");
  later.set_type("bytes");
  Must(server->Commit(create_pool));
  server.reset();
  server = Must(SteppedServer::Start(&disk));
  // The caller has lost all three answers.
  EXPECT_ERROR(server->Commit(in_order("first", "", "later")), Reason::kPoolNotFound);
  EXPECT_ERROR(server->Commit(in_order("second", "first", "later")), Reason::kPoolNotFound);
  EXPECT_EQ(ErrorDetail(server->Commit(in_order("first", "", "later")).status(), kOperationDetail),
            "0");
  EXPECT_EQ(server->ContentsNow().size(), 2U);
}

TEST(Retries, AnswerFromADroppedWorldDoesNotPassForItsSuccessors) {
  const auto server = Must(SteppedServer::Start(nullptr));
  server->Put("makes the pool");
  const uint64_t history_id =
      Must(server->Commit(CreateRequest("once", "id"))).header().history_id();
  Must(server->DropWorld("default"));
  Must(server->CreateWorld("default"));
  EXPECT_EQ(Must(server->Commit(CreateRequest("once", "id"))).header().history_id(), history_id);
}

TEST(Retries, OneFromBeforeTheWindowIsRefusedRatherThanRepeated) {
  constexpr uint64_t kStart = 1'000'000'000;
  constexpr uint32_t kWindowMs = limits::kRetryWindowSeconds * 1000;
  const InlineRuntime runtime;
  Receipts receipts(runtime);
  receipts.Add(Receipts::For("w", "old", "", kStart));
  receipts.Add(Receipts::For("w", "at the edge", "", kStart + kWindowMs));
  EXPECT_TRUE(Must(receipts.Find(Receipts::For("w", "old", "", kStart + kWindowMs), kWindowMs)));
  receipts.Add(Receipts::For("w", "past it", "", kStart + kWindowMs + 1));
  EXPECT_ERROR(receipts.Find(Receipts::For("w", "old", "", kStart + kWindowMs + 1), kWindowMs),
               Reason::kRetryExpired);
  EXPECT_FALSE(
      Must(receipts.Find(Receipts::For("w", "never arrived", "", kStart + kWindowMs), 5000)));

  for (int i = 0; i < 200'000; ++i)
    receipts.Add(Receipts::For("w", Concat(i), "", kStart + kWindowMs + 2));
  EXPECT_ERROR(receipts.Find(Receipts::For("w", "0", "", kStart + kWindowMs + 3), 1),
               Reason::kRetryExpired);
  EXPECT_TRUE(Must(receipts.Find(Receipts::For("w", "100000", "", kStart + kWindowMs + 3), 1)));
}

std::string AnswerTo(SteppedServer& server, v1::CommitRequest request, uint32_t retry_age_ms) {
  request.set_retry_age_ms(retry_age_ms);
  return Must(server.Commit(std::move(request))).DebugString();
}

TEST(Retries, GetTheFirstAnswerWhateverTheWallClockDoes) {
  for (const minutes step : {minutes(11), minutes(-11), minutes(60 * 24 * 365)}) {
    SimulatedDisk disk;
    auto server = Must(SteppedServer::Start(&disk));
    server->Put("makes the pool");
    const std::string first = AnswerTo(*server, CreateRequest("once", "id"), 0);

    server->runtime().wall_clock_step = step;
    AnswerTo(*server, CreateRequest("later", "after the step"), 0);
    EXPECT_EQ(AnswerTo(*server, CreateRequest("once", "id"), 50), first);

    const auto replica = Must(SteppedServer::Start(nullptr, {.follow = "primary"}, 2 * step));
    Replicate(*server, *replica);
    Must(replica->engine().transitions().Promote());
    server.reset();
    server = Must(SteppedServer::Start(&disk, {}, 3 * step));
    for (SteppedServer* each : {server.get(), replica.get()}) {
      AnswerTo(*each, CreateRequest("later", "on another clock"), 0);
      EXPECT_EQ(AnswerTo(*each, CreateRequest("once", "id"), 50), first);
      // One whose first attempt never arrived is not taken for too old either.
      AnswerTo(*each, CreateRequest("lost on its way", "new"), 5000);
    }
  }
}

TEST(Retries, AreForgottenByTheMonotonicClock) {
  const auto server = Must(SteppedServer::Start(nullptr));
  server->Put("makes the pool");
  v1::CommitRequest request = CreateRequest("once", "id");
  Must(server->Commit(request));
  server->runtime().skipped += minutes(11);
  Must(server->Commit(CreateRequest("later", "another")));
  request.set_retry_age_ms(11 * 60'000);
  EXPECT_ERROR(server->Commit(request), Reason::kRetryExpired);
}

TEST(Retries, ThatNeverArrivedAreCarriedOutAfterARestartThatTookLong) {
  InlineRuntime runtime;
  internal::Epoch first;
  Receipts before(runtime);
  before.CarryClockOver({}, first);
  uint64_t from = 0;
  internal::ReceiptList saved = before.SaveSome(from, 0);
  saved.set_forgotten_time_ms(before.NowMs() - 5000);

  runtime.skipped += minutes(1);
  internal::Epoch second;
  Receipts after(runtime);
  Must(after.Restore(saved));
  after.CarryClockOver(first, second);
  const Receipt request = Receipts::For("w", "id", "", after.NowMs());
  EXPECT_FALSE(Must(after.Find(request, 60'000)));
  EXPECT_ERROR(after.Find(request, 90'000), Reason::kRetryExpired);
}

TEST(Retries, FromAnotherGroupDoNotAgeThoseThatAreHere) {
  const InlineRuntime runtime;
  Receipts receipts(runtime);
  const Receipt own = Receipts::For("w", "own", "", receipts.NowMs());
  receipts.Add(own);
  constexpr uint64_t kDayMs = 86'400'000;
  const uint64_t their_now = receipts.NowMs() + kDayMs;
  internal::Record record;
  internal::ReceiptList& list = *record.mutable_receipts();
  list.add_receipts(Receipts::For("moved", "theirs", "", their_now).SerializeAsString());
  list.set_now_ms(their_now);
  list.set_forgotten_time_ms(their_now - 60'000);
  Must(receipts.Adopt(record));
  Must(receipts.Add(list));

  EXPECT_TRUE(Must(receipts.Find(own, 1)));
  const Receipt unknown = Receipts::For("moved", "unknown", "", receipts.NowMs());
  EXPECT_FALSE(Must(receipts.Find(unknown, 30'000)));
  EXPECT_ERROR(receipts.Find(unknown, 90'000), Reason::kRetryExpired);
}

TEST(Retries, GetTheFirstAnswerAfterTheirWorldWasDropped) {
  const auto server = Must(SteppedServer::Start(nullptr));
  server->Put("makes the pool");
  const std::string first = AnswerTo(*server, CreateRequest("once", "id"), 0);
  Must(server->DropWorld("default"));
  EXPECT_EQ(AnswerTo(*server, CreateRequest("once", "id"), 1), first);
  EXPECT_ERROR(server->Commit(CreateRequest("new", "another")), Reason::kWorldNotFound);
}

TEST(Retries, FirstAttemptThatArrivesAfterItsRetryWasRefusedIsRefusedToo) {
  const auto server = Must(SteppedServer::Start(nullptr));
  const v1::CommitRequest delayed = CreateRequest("once", "id");
  v1::CommitRequest retry = delayed;
  retry.set_retry_age_ms(500);
  EXPECT_ERROR(server->Commit(retry), Reason::kPoolNotFound);
  server->Put("makes the pool");
  EXPECT_ERROR(server->Commit(delayed), Reason::kPoolNotFound);
  retry.set_retry_age_ms(600);
  EXPECT_OK(server->Commit(retry));
}

TEST(Retries, ReplicasSnapshotHoldsTheReceiptOfEveryChangeThatItHolds) {
  for (int steps_before = 0; steps_before < 5; ++steps_before) {
    SimulatedDisk disk;
    const auto primary = Must(SteppedServer::Start(nullptr));
    auto replica = Must(SteppedServer::Start(&disk, {.follow = "primary"}));
    primary->Put("makes the pool");
    Replicate(*primary, *replica);
    const std::string first = AnswerTo(*primary, CreateRequest("once", "id"), 0);
    {
      using Progress = internal::SnapshotJob::Progress;
      internal::SnapshotJob snapshot_job(replica->engine(), [] {});
      Progress progress = Progress::kWorking;
      for (int step = 0; step < steps_before && progress != Progress::kDone; ++step)
        progress = Must(snapshot_job.Step());
      Replicate(*primary, *replica);
      while (progress != Progress::kDone) progress = Must(snapshot_job.Step());
    }
    replica.reset();
    replica = Must(SteppedServer::Start(&disk));
    EXPECT_EQ(AnswerTo(*replica, CreateRequest("once", "id"), 1), first);
  }
}

class RetriedLoad : public testing::TestWithParam<v1::LoadRequest::Mode> {
 protected:
  RetriedLoad() {
    const auto source = Must(SteppedServer::Start(nullptr));
    for (int i = 0; i < 4; ++i) source->Put(std::string(1 << 19, 'x'));
    file = source->Save();
    source->Put("one more");
    another_file = source->Save();

    request.set_world("w");
    request.set_mode(GetParam());
    request.set_request_id("id");
    if (GetParam() == v1::LoadRequest::MODE_NEW) return;
    Must(server->CreateWorld("w"));
    server->Put("was here before", "w");
    request.set_history_id(server->HeaderNow("w").history_id());
  }

  std::string Answer() { return Must(server->Load(request, file)).DebugString(); }

  // The file fits once.
  const internal::EngineOptions options{.max_memory_bytes = 4 << 20};
  SimulatedDisk disk;
  std::unique_ptr<SteppedServer> server = Must(SteppedServer::Start(&disk, options));
  v1::LoadRequest request;
  std::string file;
  std::string another_file;
};

TEST_P(RetriedLoad, GetsTheFirstAnswerWhateverHasHappenedSince) {
  const std::string first = Answer();
  const uint64_t revision = server->HeaderNow("w").revision();
  EXPECT_EQ(Answer(), first);
  EXPECT_EQ(server->HeaderNow("w").revision(), revision);

  Must(server->Commit(BatchOf(R"(world: 'w' operations { drop_pool: 'p' }
                                 operations { create_pool { name: 'p' type: 'json' } })")));
  EXPECT_EQ(Answer(), first);
  server->WriteSnapshot();
  server.reset();
  server = Must(SteppedServer::Start(&disk, options));
  Must(server->DropWorld("w"));
  EXPECT_EQ(Answer(), first);
  EXPECT_FALSE(server->engine().state()->Find("w").world);
}

TEST_P(RetriedLoad, GetsTheAnswerOfAnAttemptThatGoesThroughWhileItUploads) {
  std::string first;
  const auto slow_source = [&] {
    if (!first.empty()) return std::string();
    first = Answer();
    return file;
  };
  EXPECT_EQ(Must(server->Load(request, slow_source)).DebugString(), first);
}

TEST_P(RetriedLoad, ThatFailsWhileAnotherAttemptRunsDoesNotSayThatNothingChanged) {
  bool sent = false;
  const auto slow_source = [&] {
    if (std::exchange(sent, true)) return std::string();
    EXPECT_ERROR(server->Load(request, file.substr(0, 100)), Reason::kUnavailable,
                 "another attempt");
    return file;
  };
  EXPECT_OK(server->Load(request, slow_source));
}

TEST_P(RetriedLoad, OfAnotherFileIsRefused) {
  Answer();
  const uint64_t revision = server->HeaderNow("w").revision();
  EXPECT_ERROR(server->Load(request, another_file), Reason::kRequestIdReused);
  EXPECT_EQ(server->HeaderNow("w").revision(), revision);
}

INSTANTIATE_TEST_SUITE_P(InEachMode, RetriedLoad,
                         testing::Values(v1::LoadRequest::MODE_NEW, v1::LoadRequest::MODE_ROLLBACK,
                                         v1::LoadRequest::MODE_MERGE));

TEST(Load, ThatIsCutShortAtAnyPointLeavesTheWholeWorldOrNone) {
  const auto source = Must(SteppedServer::Start(nullptr));
  source->Put("saved");
  v1::LoadRequest request;
  request.set_world("w");
  bool loaded = false;
  for (int operations = 1; !loaded; ++operations) {
    SimulatedDisk disk(operations);
    auto server = Must(SteppedServer::Start(&disk));
    disk.LosePowerIn(operations);
    loaded = server->Load(request, source->Save()).ok();
    server.reset();
    disk.Reboot();
    server = Must(SteppedServer::Start(&disk));
    if (!loaded && !server->engine().state()->Find("w").world) continue;
    EXPECT_EQ(server->ContentsNow("w"), source->ContentsNow());
  }
}

// NEW
}  // namespace
}  // namespace slotstore::test
