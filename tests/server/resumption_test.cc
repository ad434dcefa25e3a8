// Watches and reads that say where their caller stands.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "slotstore/server/maintenance/maintenance.h"
#include "slotstore/tests/server/simulated_disk.h"
#include "slotstore/tests/server/stepped_replica.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/server/watcher.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

using testing::ElementsAre;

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
    if (with_log) Must(server->engine().log_writer().data()->DropOldLog(0));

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

v1::LoadRequest Rollback() {
  v1::LoadRequest request;
  request.set_mode(v1::LoadRequest::MODE_ROLLBACK);
  return request;
}

TEST(Watch, ResumedFromBeforeAPoolIdChangedHandsIsNeverSentTheOtherPoolsObjects) {
  SimulatedDisk disk;
  auto server = Must(SteppedServer::Start(&disk));
  Must(server->Commit(BatchOf("operations { create_pool { name: 'public' type: 'bytes' } }")));
  const std::string file = server->Save();
  Must(server->Commit(BatchOf(R"(operations { drop_pool: 'public' }
                                 operations { create_pool { name: 'p' type: 'bytes' id: 1 } })")));
  server->Put("secret");
  Must(server->Load(Rollback(), file));
  server->WriteSnapshot();
  server.reset();
  server = Must(SteppedServer::Start(&disk));

  for (uint64_t revision = 0; revision <= server->HeaderNow().revision(); ++revision) {
    v1::WatchRequest request = After(*server, revision);
    request.add_pools("public");
    Watcher watcher(*server, request);
    ASSERT_OK(watcher.Drain());
    EXPECT_THAT(watcher.received, testing::Not(testing::HasSubstr("secret"))) << revision;
  }
}

TEST(Watch, OfOnePoolStillResumesAcrossASnapshotAndARestart) {
  SimulatedDisk disk;
  auto server = Must(SteppedServer::Start(&disk));
  server->Put("dropped");
  Must(server->Commit(BatchOf("operations { drop_pool: 'p' }")));
  server->Put("seen");
  v1::WatchRequest request = After(*server, 3);
  request.add_pools("p");
  server->Put("missed");
  server->WriteSnapshot();
  server.reset();
  server = Must(SteppedServer::Start(&disk));
  Watcher watcher(*server, request);
  ASSERT_OK(watcher.Drain());
  EXPECT_THAT(watcher.causes, ElementsAre());
  EXPECT_EQ(watcher.changes.size(), 1U);
}

TEST(Watch, RefusedDropForcesNoResync) {
  const auto server = Must(SteppedServer::Start(nullptr));
  server->Put("x");
  EXPECT_ERROR(
      server->Commit(BatchOf("operations { drop_pool: 'p' } operations { drop_pool: 'q' }")),
      Reason::kPoolNotFound);
  server->Put("y");
  v1::WatchRequest request = After(*server, 1);
  request.add_pools("p");
  Watcher watcher(*server, request);
  ASSERT_OK(watcher.Drain());
  EXPECT_THAT(watcher.causes, ElementsAre());
  EXPECT_EQ(watcher.changes.size(), 1U);
}

TEST(Watch, FromARevisionThatThePrimaryHasNotReachedStartsWithASnapshot) {
  const auto server = Must(SteppedServer::Start(nullptr));
  server->Put("first");
  Watcher watcher(*server, After(*server, 3));
  ASSERT_OK(watcher.Drain());
  server->Put("second");
  ASSERT_OK(watcher.Drain());
  EXPECT_THAT(watcher.causes, ElementsAre(v1::SnapshotPart::CAUSE_FELL_BEHIND));
  EXPECT_THAT(watcher.received, testing::HasSubstr("second"));
}

class LaggingReplica : public testing::Test {
 protected:
  LaggingReplica() {
    primary->Put("makes the pool");
    Replicate(*primary, *replica);
  }

  // Returns the new one.
  uint64_t GiveAnotherHistoryId() {
    Must(primary->CreateWorld("other"));
    primary->Put("from elsewhere", "other");
    return Must(primary->Load(Rollback(), primary->Save("other"))).header().history_id();
  }

  std::shared_ptr<PendingGet> BeginRead(uint64_t history_id, uint64_t min_revision) {
    auto call = std::make_shared<PendingGet>();
    call->request.set_history_id(history_id);
    call->request.set_min_revision(min_revision);
    replica->requests().Get(call->request, SIZE_MAX, call->response,
                            [call](absl::Status status) { call->status = std::move(status); });
    return call;
  }

  void LetWaitsTimeOut() {
    replica->runtime().skipped += std::chrono::seconds(3);
    const internal::WorldPtr world = replica->engine().state()->Find("default").world;
    world->RunAndWait([&] { world->WakeReaders(replica->runtime().Now()); });
  }

  const std::unique_ptr<SteppedServer> primary = Must(SteppedServer::Start(nullptr));
  const std::unique_ptr<SteppedServer> replica =
      Must(SteppedServer::Start(nullptr, {.follow = "primary"}));
};

TEST_F(LaggingReplica, WatcherThatIsAheadWaitsAndMissesNothing) {
  Must(primary->Commit(BatchOf("operations { drop_pool: 'p' }")));
  primary->Put("known to the watcher, like its pool");
  v1::WatchRequest request = After(*primary, 3);
  request.add_pools("p");
  Watcher watcher(*replica, request);
  ASSERT_OK(watcher.Drain());
  primary->Put("new");
  Replicate(*primary, *replica);
  ASSERT_OK(watcher.Drain());
  EXPECT_EQ(watcher.changes.size(), 1U);
  EXPECT_THAT(watcher.causes, ElementsAre());
}

TEST_F(LaggingReplica, WatcherOfAWorldThatIsStillOnItsWayWaitsForIt) {
  Must(primary->CreateWorld("new"));
  v1::WatchRequest request;
  request.set_world("new");
  request.set_history_id(primary->HeaderNow("new").history_id());
  request.set_after_revision(0);
  Watcher watcher(*replica, request);
  ASSERT_OK(watcher.Drain());
  primary->Put("x", "new");
  Replicate(*primary, *replica);
  ASSERT_OK(watcher.Drain());
  EXPECT_EQ(watcher.changes.size(), 1U);
}

TEST_F(LaggingReplica, ChangeFromANewerReleaseIsRefusedBeforeItIsLogged) {
  const uint64_t logged = replica->engine().journal().last();
  v1::Change change;
  change.set_revision(replica->HeaderNow().revision() + 1);
  v1::Effect::GetReflection()
      ->MutableUnknownFields(change.add_effects())
      ->AddLengthDelimited(999, "new");
  internal::Record record;
  record.set_position(logged + 1);
  record.set_world_id(replica->engine().state()->Find("default").world->id());
  record.set_change(change.SerializeAsString());
  EXPECT_ERROR(ApplyFromPrimary(replica->engine(), record), Reason::kUnsupportedVersion);
  EXPECT_EQ(replica->engine().journal().last(), logged);
  EXPECT_TRUE(replica->engine().role().Healthy());
}

TEST(FailedReplica, DoesNotTakeAWatcherBackToAnEarlierRevision) {
  SimulatedDisk disk;
  const auto primary = Must(SteppedServer::Start(nullptr));
  const auto replica = Must(SteppedServer::Start(&disk, {.follow = "primary"}));
  primary->Put("on both");
  Replicate(*primary, *replica);

  // The replica applies the next change, which the watcher has from the primary, and cannot store
  // it.
  internal::ReplicaSession session(replica->engine(), [](uint64_t) {});
  internal::ReplicaFeed feed(primary->engine(), session.Hello(), AllowReplica, [] {});
  primary->Put("on the primary");
  internal::FollowResponse response;
  ASSERT_TRUE(response.ParseFromString(Must(feed.Next()).value()));
  ASSERT_OK(session.Take(response));
  Watcher watcher(*replica, After(*primary, 2));
  ASSERT_OK(watcher.Drain());
  disk.FailOnceIn(1);
  replica->engine().log_writer().Flush();
  ASSERT_EQ(replica->HeaderNow().revision(), 1U);

  ASSERT_OK(watcher.Drain());
  replica->runtime().skipped += std::chrono::seconds(3);
  EXPECT_ERROR(watcher.Drain(), Reason::kUnavailable);
  EXPECT_EQ(watcher.revision(), 2U);
}

TEST_F(LaggingReplica, WatcherThatStaysAheadIsToldSo) {
  Watcher watcher(*replica, After(*primary, 5));
  ASSERT_OK(watcher.Drain());
  LetWaitsTimeOut();
  EXPECT_ERROR(watcher.Drain(), Reason::kUnavailable, "not yet reached revision 5");
}

TEST_F(LaggingReplica, WaitsForANewHistoryIdAndRefusesOnlyTheOldOne) {
  const uint64_t old_id = primary->HeaderNow().history_id();
  const uint64_t new_id = GiveAnotherHistoryId();
  ASSERT_NE(new_id, old_id);
  const uint64_t revision = primary->HeaderNow().revision();
  const auto with_revision = BeginRead(new_id, revision);
  const auto without = BeginRead(new_id, 0);
  const auto stale = BeginRead(old_id, revision);
  Watcher watcher(*replica, After(*primary, revision));
  ASSERT_OK(watcher.Drain());
  EXPECT_FALSE(with_revision->status || without->status || stale->status);

  Replicate(*primary, *replica);
  EXPECT_OK(with_revision->status.value());
  EXPECT_OK(without->status.value());
  EXPECT_ERROR(stale->status.value(), Reason::kHistoryChanged);
  ASSERT_OK(watcher.Drain());
  EXPECT_THAT(watcher.causes, ElementsAre());
}

TEST_F(LaggingReplica, CallsAnUnknownHistoryIdVoidOnlyOnceItHasHeardFromItsPrimary) {
  const auto while_cut_off = BeginRead(GiveAnotherHistoryId(), 0);
  LetWaitsTimeOut();
  EXPECT_ERROR(while_cut_off->status.value(), Reason::kUnavailable, "behind its primary");

  const auto never_issued = BeginRead(2, 0);
  replica->runtime().skipped += std::chrono::milliseconds(1500);
  Replicate(*primary, *replica);
  LetWaitsTimeOut();
  EXPECT_ERROR(never_issued->status.value(), Reason::kHistoryChanged);
}

}  // namespace
}  // namespace slotstore::test
