#include <future>

#include "slotstore/server/engine/checkpoint.h"
#include "slotstore/server/engine/executor.h"
#include "slotstore/server/engine/transfers.h"
#include "slotstore/server/engine/watch.h"
#include "slotstore/tests/server/simulated_disk.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using internal::Lineage;
using internal::Receipts;

// A watcher that checks the promise as it goes: whole revisions in order, or an announced snapshot.
class Watcher {
 public:
  Watcher(SteppedServer& server, const v1::WatchRequest& request)
      : watch_(server.engine(), request, [this] { woken_ = true; }),
        revision_(request.after_revision()) {}

  absl::Status Drain() {
    for (woken_ = true; std::exchange(woken_, false);) {
      SLOTSTORE_ASSIGN_OR_RETURN(const std::optional<std::string> message, watch_.Next());
      v1::WatchResponse response;
      if (!message || !response.ParseFromString(*message)) continue;
      woken_ = true;
      if (response.snapshot().first()) causes.push_back(response.snapshot().cause());
      for (const v1::Change& change : response.changes()) {
        EXPECT_EQ(change.revision(), ++revision_);
        changes.push_back(change);
      }
      revision_ = response.header().revision();
    }
    return absl::OkStatus();
  }
  uint64_t revision() const { return revision_; }

  std::vector<v1::SnapshotPart::Cause> causes;
  std::vector<v1::Change> changes;

 private:
  bool woken_ = false;
  internal::Watch watch_;
  uint64_t revision_;
};

v1::WatchRequest After(SteppedServer& server, uint64_t revision) {
  v1::WatchRequest request;
  request.set_history_id(server.HeaderNow().history_id());
  request.set_after_revision(revision);
  return request;
}

// D1
TEST(Engine, NoReplyReadErrorOrWatchEventShowsAWriteBeforeItIsSynced) {
  SimulatedDisk disk;
  const auto server = Must(SteppedServer::Start(&disk));
  const AnyHandle kept = server->Put("old");
  const AnyHandle doomed = server->Put("doomed");
  Watcher early(*server, After(*server, 2));
  ASSERT_OK(early.Drain());

  const auto update = server->Begin(UpdateRequest(kept, "new"));
  const auto destroy = server->Begin(DestroyRequest(doomed));
  const auto read = server->BeginGet(kept);
  const auto stale = server->BeginGet(doomed);
  Watcher late(*server, {});
  ASSERT_OK(early.Drain());
  ASSERT_OK(late.Drain());
  EXPECT_FALSE(update->status || destroy->status || read->status || stale->status);
  EXPECT_TRUE(early.changes.empty() && late.causes.empty());

  const auto syncs = [&] {
    return server->engine().metrics().log_sync_seconds.Collect().histogram.sample_count;
  };
  const uint64_t syncs_before = syncs();
  server->engine().FlushLog();
  EXPECT_EQ(syncs(), syncs_before + 1);
  EXPECT_OK(update->status.value());
  EXPECT_EQ(read->response.values().data(), "new");
  EXPECT_ERROR(stale->status.value(), Reason::kStaleHandle);
  ASSERT_OK(early.Drain());
  ASSERT_OK(late.Drain());
  EXPECT_EQ(early.changes.size(), 2U);
  EXPECT_EQ(late.revision(), 4U);
}

TEST(Engine, AfterAFailedSyncWritesAreRefusedAndReadsShowWhatWasStored) {
  SimulatedDisk disk;
  const auto server = Must(SteppedServer::Start(&disk));
  const AnyHandle handle = server->Put("stored");
  ASSERT_OK(server->CreateWorld("kept"));
  const auto update = server->Begin(UpdateRequest(handle, "lost"));
  const auto read = server->BeginGet(handle);
  disk.FailOnceIn(2);
  EXPECT_ERROR(server->DropWorld("kept"), Reason::kStorageFailed, "No space left");
  EXPECT_ERROR(update->status.value(), Reason::kStorageFailed);
  EXPECT_OK(read->status.value());
  EXPECT_EQ(read->response.values().data(), "stored");
  EXPECT_EQ(server->HeaderNow("kept").revision(), 0U);
  EXPECT_ERROR(server->CreateWorld("new"), Reason::kStorageFailed);
}

TEST(Engine, NothingIsShownUntilTheSynchronousReplicaHoldsIt) {
  SimulatedDisk disk;
  Must(SteppedServer::Start(&disk))->Put("recovered");
  const auto server = Must(SteppedServer::Start(&disk, {.synchronous_replica = "standby"}));
  internal::Journal& journal = server->engine().journal();
  const auto read = server->BeginGet(AnyHandle(1, 1, 0));
  EXPECT_FALSE(read->status);
  journal.Acknowledge("standby", journal.last());
  EXPECT_OK(read->status.value());

  const auto write = server->Begin(CreateRequest("new"));
  server->engine().FlushLog();
  journal.Acknowledge("another", journal.last());
  journal.Acknowledge("standby", journal.last() - 1);
  EXPECT_FALSE(write->status);
  journal.Acknowledge("standby", journal.last());
  EXPECT_OK(write->status.value());
}

// W1
TEST(Watch, ResumingAtAnyRevisionGivesEveryChangeOrAnAnnouncedResync) {
  for (const bool with_log : {false, true}) {
    SimulatedDisk disk;
    const auto server = Must(SteppedServer::Start(with_log ? &disk : nullptr,
                                                  {.history_bytes = 4000, .log_bytes = 2000}));
    ASSERT_OK(server->CreateWorld("busy"));
    for (int i = 0; i < 30; ++i) {
      Must(server->Commit(DestroyRequest(server->Put("x"))));
      server->Put("noise", "busy");
      if (with_log && i == 10) server->WriteSnapshot();
    }
    if (with_log) Must(server->engine().data()->DropOldLog(0));

    uint64_t resyncs = 0;
    for (uint64_t revision = 0; revision <= 60; ++revision) {
      Watcher watcher(*server, After(*server, revision));
      ASSERT_OK(watcher.Drain());
      EXPECT_EQ(watcher.revision(), 60U);
      if (watcher.causes.empty()) {
        EXPECT_EQ(watcher.changes.size(), 60 - revision);
      } else {
        EXPECT_THAT(watcher.causes, testing::ElementsAre(v1::SnapshotPart::CAUSE_FELL_BEHIND));
        EXPECT_EQ(resyncs++, revision);
      }
    }
    // The log reaches back to the snapshot; memory, a handful of revisions.
    EXPECT_TRUE(with_log ? resyncs == 22 : resyncs > 45 && resyncs < 58) << resyncs;
  }
}

// W1
TEST(Watch, StalledWatcherCatchesUpFromTheLogOrIsResynced) {
  for (const bool with_log : {false, true}) {
    SimulatedDisk disk;
    const auto server = Must(SteppedServer::Start(with_log ? &disk : nullptr,
                                                  {.history_bytes = 0, .log_bytes = 2 << 20}));
    const AnyHandle handle = server->Put("");
    Watcher stalled(*server, After(*server, 1));
    ASSERT_OK(stalled.Drain());
    for (int i = 0; i < 20; ++i)
      Must(server->Commit(UpdateRequest(handle, std::string(1 << 20, 'x'))));
    ASSERT_OK(stalled.Drain());
    EXPECT_EQ(stalled.revision(), 21U);
    EXPECT_EQ(stalled.changes.size(), with_log ? 20U : 0U);
    EXPECT_EQ(stalled.causes.size(), with_log ? 0U : 1U);
  }
}

TEST(Watch, FilteredWatcherThatIsAheadOfItsServerMissesNothing) {
  const auto server = Must(SteppedServer::Start(nullptr));
  v1::WatchRequest request = After(*server, 1);
  request.add_pools("p");
  Watcher watcher(*server, request);
  ASSERT_OK(watcher.Drain());
  server->Put("known to the watcher, like its pool");
  server->Put("new");
  ASSERT_OK(watcher.Drain());
  EXPECT_EQ(watcher.changes.size(), 1U);
}

TEST(Engine, LeavingTheSynchronousReplicaBehindChangesTheHistoryId) {
  SimulatedDisk disk;
  const auto history_id = [&](const char* standby) {
    return Must(SteppedServer::Start(&disk, {.synchronous_replica = standby}))
        ->HeaderNow()
        .history_id();
  };
  const uint64_t first = history_id("");
  EXPECT_EQ(history_id("standby"), first);
  EXPECT_EQ(history_id("standby"), first);
  EXPECT_NE(history_id(""), first);
}

TEST(Engine, SnapshotIsWholeWhereverARollbackFallsInIt) {
  for (int steps_before = 1; steps_before <= 4; ++steps_before) {
    SimulatedDisk disk;
    auto server = Must(SteppedServer::Start(&disk));
    server->engine().StartLogThread();
    const auto commit = [&](v1::CommitRequest request) {
      std::promise<absl::Status> done;
      v1::CommitResponse response;
      server->requests().Commit(request, response,
                                [&](absl::Status status) { done.set_value(std::move(status)); });
      Must(done.get_future().get());
    };
    v1::CommitRequest pool;
    pool.add_operations()->mutable_create_pool()->set_name("p");
    pool.mutable_operations(0)->mutable_create_pool()->set_type("bytes");
    commit(pool);
    commit(CreateRequest("saved"));
    v1::LoadRequest rollback;
    rollback.set_mode(v1::LoadRequest::MODE_ROLLBACK);
    std::string file;
    Must(internal::Save(server->engine(), {}, [&](const v1::SaveResponse& response) {
      file += response.data();
      return absl::OkStatus();
    }));
    commit(CreateRequest("rolled back"));

    auto checkpoint = std::make_unique<internal::Checkpoint>(server->engine(), [] {});
    server->engine().FlushLog();  // waits for the log thread to leave the disk
    for (int step = 1; step < steps_before; ++step) Must(checkpoint->Step());
    Must(internal::Load(
        server->engine(), rollback, [&] { return std::exchange(file, {}); },
        [](auto&) { return absl::OkStatus(); }));
    server->engine().FlushLog();
    while (Must(checkpoint->Step()) != internal::Checkpoint::Progress::kDone) {
    }
    checkpoint.reset();
    server.reset();
    server = Must(SteppedServer::Start(&disk));
    EXPECT_EQ(server->ContentsNow().size(), 1U);
    EXPECT_EQ(server->Put("next"), AnyHandle(1, 2, 1));
  }
}

TEST(Watch, AnotherHistoryIdResyncsAndADroppedWorldEndsIt) {
  const auto server = Must(SteppedServer::Start(nullptr));
  server->Put("x");
  v1::WatchRequest request = After(*server, 1);
  request.set_history_id(request.history_id() ^ 2);
  Watcher watcher(*server, request);
  ASSERT_OK(watcher.Drain());
  EXPECT_THAT(watcher.causes, testing::ElementsAre(v1::SnapshotPart::CAUSE_HISTORY_CHANGED));
  ASSERT_OK(server->DropWorld("default"));
  EXPECT_ERROR(watcher.Drain(), Reason::kWorldNotFound);
  request.clear_history_id();
  EXPECT_ERROR(Watcher(*server, request).Drain(), Reason::kInvalidRequest);
}

// D3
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
  Receipts receipts;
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

TEST(Lineage, ReplicaIsReplacedOnlyWhenItsExtraWritesWereGivenUpOnPurpose) {
  const auto epoch = [](uint64_t id, uint64_t first_position, uint64_t term, bool lossy = false) {
    internal::Epoch made;
    made.set_id(id);
    made.set_store_id(7);
    made.set_first_position(first_position);
    made.set_term(term);
    made.set_lossy(lossy);
    return made;
  };
  Lineage lineage;
  for (const auto& each : {epoch(1, 1, 0), epoch(2, 10, 1), epoch(3, 20, 1, true), epoch(4, 30, 1)})
    lineage.Add(each);
  const auto judge = [&](const internal::Epoch& of_replica, uint64_t position) {
    return lineage.Judge(of_replica, position, 40);
  };

  EXPECT_EQ(Must(judge(epoch(1, 1, 0), 9)), Lineage::Verdict::kResume);
  EXPECT_EQ(Must(judge(epoch(4, 30, 1), 40)), Lineage::Verdict::kResume);
  EXPECT_EQ(Must(judge(epoch(1, 1, 0), 10)), Lineage::Verdict::kReplace);
  EXPECT_EQ(Must(judge(epoch(9, 12, 0), 15)), Lineage::Verdict::kReplace);
  EXPECT_EQ(Must(judge(epoch(2, 10, 1), 25)), Lineage::Verdict::kReplace);
  EXPECT_ERROR(judge(epoch(3, 20, 1), 30), Reason::kCannotFollow, "backup");
  EXPECT_ERROR(judge(epoch(9, 35, 1), 36), Reason::kCannotFollow, "backup");
  EXPECT_ERROR(judge(epoch(9, 35, 2), 36), Reason::kCannotFollow, "superseded");
  internal::Epoch stranger = epoch(1, 1, 0);
  stranger.set_store_id(8);
  EXPECT_ERROR(judge(stranger, 1), Reason::kCannotFollow, "unrelated");
}

TEST(Executor, TimerFromAnotherThreadWakesAnIdleOne) {
  internal::Executor executor(1);
  for (int round = 0; round < 20; ++round) {
    const auto fired = std::make_shared<std::promise<void>>();
    executor.PostAt(internal::Executor::Clock::now() + std::chrono::milliseconds(1),
                    [fired] { fired->set_value(); });
    ASSERT_EQ(fired->get_future().wait_for(std::chrono::seconds(30)), std::future_status::ready);
  }
}

}  // namespace
}  // namespace slotstore::test
