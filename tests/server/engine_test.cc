#include <future>

#include "slotstore/server/snapshot/snapshotter.h"
#include "slotstore/server/watch/watch.h"
#include "slotstore/tests/server/simulated_disk.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/server/watcher.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

using internal::EpochHistory;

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
  server->engine().log_writer().Flush();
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
  server->engine().log_writer().Flush();
  journal.Acknowledge("another", journal.last());
  journal.Acknowledge("standby", journal.last() - 1);
  EXPECT_FALSE(write->status);
  journal.Acknowledge("standby", journal.last());
  EXPECT_OK(write->status.value());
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
    server->Put("saved");
    v1::LoadRequest rollback;
    rollback.set_mode(v1::LoadRequest::MODE_ROLLBACK);
    const std::string file = server->Save();
    server->Put("rolled back");

    auto snapshot_job = std::make_unique<internal::SnapshotJob>(server->engine(), [] {});
    for (int step = 1; step < steps_before; ++step) Must(snapshot_job->Step());
    Must(server->Load(rollback, file));
    while (Must(snapshot_job->Step()) != internal::SnapshotJob::Progress::kDone) {
    }
    snapshot_job.reset();
    server.reset();
    server = Must(SteppedServer::Start(&disk));
    EXPECT_EQ(server->ContentsNow().size(), 1U);
    EXPECT_EQ(server->Put("next"), AnyHandle(1, 2, 1));
  }
}

TEST(EpochHistory, ReplicaIsReplacedOnlyWhenItsExtraWritesWereGivenUpOnPurpose) {
  const auto epoch = [](uint64_t id, uint64_t first_position, uint64_t term, bool lossy = false) {
    internal::Epoch made;
    made.set_id(id);
    made.set_store_id(7);
    made.set_first_position(first_position);
    made.set_term(term);
    made.set_lossy(lossy);
    return made;
  };
  EpochHistory epoch_history;
  for (const auto& each : {epoch(1, 1, 0), epoch(2, 10, 1), epoch(3, 20, 1, true), epoch(4, 30, 1)})
    epoch_history.Add(each);
  const auto judge = [&](const internal::Epoch& of_replica, uint64_t position) {
    return epoch_history.Compare(of_replica, position, 40);
  };

  EXPECT_EQ(Must(judge(epoch(1, 1, 0), 9)), EpochHistory::Verdict::kResume);
  EXPECT_EQ(Must(judge(epoch(4, 30, 1), 40)), EpochHistory::Verdict::kResume);
  EXPECT_EQ(Must(judge(epoch(1, 1, 0), 10)), EpochHistory::Verdict::kReplace);
  EXPECT_EQ(Must(judge(epoch(9, 12, 0), 15)), EpochHistory::Verdict::kReplace);
  EXPECT_EQ(Must(judge(epoch(2, 10, 1), 25)), EpochHistory::Verdict::kReplace);
  EXPECT_ERROR(judge(epoch(3, 20, 1), 30), Reason::kCannotFollow, "backup");
  EXPECT_ERROR(judge(epoch(9, 35, 1), 36), Reason::kCannotFollow, "backup");
  EXPECT_ERROR(judge(epoch(9, 35, 2), 36), Reason::kCannotFollow, "superseded");
  internal::Epoch stranger = epoch(1, 1, 0);
  stranger.set_store_id(8);
  EXPECT_ERROR(judge(stranger, 1), Reason::kCannotFollow, "unrelated");
}

}  // namespace
}  // namespace slotstore::test
