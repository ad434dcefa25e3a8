// Sleeping worlds, and the world files that hold them.
#include <gmock/gmock.h>
#include <google/protobuf/text_format.h>

#include "slotstore/server/maintenance/reaper.h"
#include "slotstore/server/snapshot/repair.h"
#include "slotstore/server/snapshot/snapshotter.h"
#include "slotstore/tests/server/simulated_disk.h"
#include "slotstore/tests/server/stepped_replica.h"
#include "slotstore/tests/server/viewer.h"
#include "slotstore/tests/server/watcher.h"

namespace slotstore::test {
namespace {

using internal::Concat;

internal::WorldTable::Counts CountsOf(SteppedServer& server) {
  return server.engine().state()->worlds().counts();
}

void SnapshotAndTidy(SteppedServer& server) {
  server.WriteSnapshot();
  Must(server.engine().log_writer().data()->DropOldLog(0));
  Must(server.engine().log_writer().data()->DropUnusedWorldFiles());
}

// Changes a byte of `text` in every world file that has it.
void DamageWorldFiles(SimulatedDisk& disk, const std::string& text) {
  for (const auto& [name, bytes] : disk.Files()) {
    const size_t at = bytes.find(text);
    if (name.ends_with(".worlds") && at != std::string::npos)
      Must(Must(disk.Open(name, SimulatedDisk::Mode::kOverwrite))->Overwrite(at, "#"));
  }
}

class Sleeping : public testing::Test {
 protected:
  void Restart(const internal::EngineOptions& options = {}) {
    server.reset();
    server = Must(SteppedServer::Start(&disk, options));
  }
  void AddWorlds(int count, size_t value_bytes) {
    for (int i = 0; i < count; ++i) {
      Must(server->CreateWorld(Concat("w", i)));
      server->Put(Concat("<", i, ">", std::string(value_bytes, 'v')), Concat("w", i));
    }
  }
  absl::Status Create(const std::string& world) {
    v1::CommitRequest request = CreateRequest("new");
    request.set_world(world);
    return server->Commit(request).status();
  }
  size_t Awake() { return CountsOf(*server).worlds - CountsOf(*server).sleeping; }
  uint64_t WorldFileBytes() { return server->engine().log_writer().data()->usage().worlds.bytes; }

  SimulatedDisk disk;
  std::unique_ptr<SteppedServer> server = Must(SteppedServer::Start(&disk));
};

TEST_F(Sleeping, WorldGivesTheSameAnswersAndHandlesAsOneThatStayedAwake) {
  for (uint32_t seed = 1; seed <= 20; ++seed) {
    const std::string name = Concat("seed ", seed);
    Must(server->CreateWorld(name));
    const uint64_t history_id = server->HeaderNow(name).history_id();
    Model model(seed);
    for (int i = 0; i < 60; ++i) {
      Model::Step step = model.Next();
      step.request.set_world(name);
      step.request.set_history_id(history_id);
      server->SleepIdleWorlds();
      ASSERT_EQ(server->engine().state()->memory_bytes(), 0U);
      const auto response = server->Commit(step.request);
      ASSERT_EQ(ReasonOf(response.status()), step.reason) << response.status();
      ASSERT_TRUE(!response.ok() || std::ranges::equal(response->handles(), step.handles));
    }
    EXPECT_EQ(server->ContentsNow(name), model.contents());
  }
}

TEST_F(Sleeping, RetryIsAnsweredAndDropIsDoneWithoutWaking) {
  server->Put("first");
  const v1::CommitResponse first = Must(server->Commit(CreateRequest("once", "id")));
  server->SleepIdleWorlds();
  EXPECT_EQ(Must(server->Commit(CreateRequest("once", "id"))).handles(0), first.handles(0));
  EXPECT_EQ(Awake(), 0U);
  DamageWorldFiles(disk, "once");
  EXPECT_OK(server->DropWorld("default"));
  EXPECT_EQ(CountsOf(*server).worlds, 0U);
}

TEST_F(Sleeping, SessionWatchOrUnstoredWriteKeepsAWorldAwake) {
  server->Put("x");
  {
    Watcher watcher(*server, {});
    Must(watcher.Drain());
    server->SleepIdleWorlds();
    EXPECT_EQ(Awake(), 1U);
  }
  const auto unstored = server->Begin(BatchOf("operations { open_session { ttl_ms: 1000 } }"));
  server->engine().log_writer().Flush();
  server->SleepIdleWorlds();
  EXPECT_EQ(Awake(), 1U);
  SnapshotAndTidy(*server);
  Restart();
  EXPECT_EQ(Awake(), 1U);
  const auto closing = server->Begin(BatchOf("operations { close_session: 2 }"));
  server->SleepIdleWorlds();
  EXPECT_EQ(Awake(), 1U);
  server->engine().log_writer().Flush();
  server->SleepIdleWorlds();
  EXPECT_EQ(Awake(), 0U);
}

TEST_F(Sleeping, WatchesOfPoolsAndOfQueriesResumeWithoutASnapshot) {
  Must(server->Commit(BatchOf("operations { create_pool { name: 'p' type: 'json' } }")));
  v1::WatchRequest of_query;
  of_query.add_queries()->set_pool("p");
  of_query.mutable_queries(0)->set_where("n > 0");
  Viewer everything(*server, {});
  Viewer some(*server, of_query);
  for (Viewer* viewer : {&everything, &some}) {
    viewer->CatchUp(*server);
    viewer->Disconnect();
  }
  server->Put(R"({"n":1})");
  server->Put(R"({"n":0})");
  server->SleepIdleWorlds();
  ASSERT_EQ(Awake(), 0U);
  for (Viewer* viewer : {&everything, &some}) {
    viewer->Connect(*server);
    viewer->Step();
  }
  server->Put(R"({"n":2})");
  for (Viewer* viewer : {&everything, &some}) {
    viewer->CatchUp(*server);
    EXPECT_EQ(viewer->snapshots, 1);
    EXPECT_EQ(viewer->world->pools().at(0)->slots().size(), viewer == &some ? 2U : 3U);
  }
}

TEST_F(Sleeping, WatchWithAMarginGetsASnapshotSinceItsMembersCannotBeFoundAgain) {
  Must(server->Commit(BatchOf("operations { create_pool { name: 'p' type: 'json' } }")));
  v1::WatchRequest request;
  ASSERT_TRUE(google::protobuf::TextFormat::ParseFromString(
      "queries { pool: 'p' near { fields: ['x', 'y'] point: [0, 0] within: 10 margin: 5 } }",
      &request));
  Viewer viewer(*server, request);
  viewer.CatchUp(*server);
  viewer.Disconnect();
  server->SleepIdleWorlds();
  viewer.Connect(*server);
  viewer.Step();
  server->Put(R"({"x":1,"y":1})");
  viewer.CatchUp(*server);
  EXPECT_EQ(viewer.snapshots, 2);
}

TEST_F(Sleeping, ObjectExpiresOnTimeAndIsNeverSeenOverdue) {
  server->Put("stays");
  for (const bool by_call : {false, true}) {
    v1::CommitRequest request = CreateRequest("goes");
    request.mutable_operations(0)->mutable_create()->mutable_attributes()->set_ttl_ms(60'000);
    const AnyHandle handle = AnyHandle::FromBits(Must(server->Commit(request)).handles(0));
    server->SleepIdleWorlds();
    SnapshotAndTidy(*server);
    Restart();
    Reap(server->engine(), server->runtime().UnixMs());
    EXPECT_EQ(Awake(), 0U);
    server->runtime().wall_clock_step = std::chrono::minutes(2);
    if (!by_call) Reap(server->engine(), server->runtime().UnixMs());
    EXPECT_EQ(Awake(), by_call ? 0U : 1U);
    const auto read = server->BeginGet(handle);
    server->engine().log_writer().Flush();
    EXPECT_ERROR(read->status.value(), Reason::kStaleHandle);
    server->runtime().wall_clock_step = {};
  }
}

TEST_F(Sleeping, LossyRestartGivesTheSameNewHistoryIdAsOnAReplicaThatStayedAwake) {
  Restart({.durability = internal::Durability::kNone});
  server->Put("x");
  const uint64_t before = server->HeaderNow().history_id();
  const auto replica = Must(SteppedServer::Start(nullptr, {.follow = "primary"}));
  Replicate(*server, *replica);
  server->SleepIdleWorlds();
  server->WriteSnapshot();
  Restart();
  EXPECT_EQ(Awake(), 0U);
  Replicate(*server, *replica);
  server->WriteSnapshot();
  Restart();
  EXPECT_NE(server->HeaderNow().history_id(), before);
  EXPECT_EQ(server->HeaderNow().history_id(), replica->HeaderNow().history_id());
}

TEST_F(Sleeping, SnapshotWritesOnlyTheWorldsThatChanged) {
  AddWorlds(20, 10'000);
  SnapshotAndTidy(*server);
  const uint64_t all = WorldFileBytes();
  server->Put("one more", "w3");
  SnapshotAndTidy(*server);
  EXPECT_THAT(WorldFileBytes() - all, testing::AllOf(testing::Gt(10'000), testing::Lt(11'000)));
  server->SleepIdleWorlds();
  EXPECT_LT(WorldFileBytes() - all, 11'000U);
  EXPECT_LT(server->engine().log_writer().data()->usage().snapshot_bytes, 2000U);
}

TEST_F(Sleeping, SpaceOfOldCopiesAndDroppedWorldsIsGivenBack) {
  AddWorlds(40, 10'000);
  for (int round = 0; round < 200; ++round) {
    server->Put("more", Concat("w", round * 7 % 40));
    server->SleepIdleWorlds();
    if (round % 2 == 0) SnapshotAndTidy(*server);
  }
  EXPECT_LT(WorldFileBytes(), 2 * 420'000U);
  EXPECT_LT(disk.Files().size(), 45U);
  for (int i = 1; i < 40; ++i) Must(server->DropWorld(Concat("w", i)));
  SnapshotAndTidy(*server);
  EXPECT_LT(WorldFileBytes(), 30'000U);
  Restart();
  EXPECT_EQ(server->ContentsNow("w0").size(), 6U);
}

TEST_F(Sleeping, SnapshotIsWholeThoughWorldsComeGoAndSleepWhileItIsTaken) {
  AddWorlds(6, 100'000);
  auto snapshot_job = std::make_unique<internal::SnapshotJob>(server->engine(), [] {});
  Must(snapshot_job->Step());
  Must(snapshot_job->Step());
  for (const char* name : {"w0", "w4", "w5"}) server->Put("during", name);
  for (const char* name : {"w1", "w4"}) Must(server->DropWorld(name));
  Must(server->CreateWorld("w4"));
  server->SleepIdleWorlds();
  Must(server->engine().log_writer().data()->DropUnusedWorldFiles());
  while (Must(snapshot_job->Step()) != internal::SnapshotJob::Progress::kDone) {
  }
  snapshot_job.reset();
  Must(server->engine().log_writer().data()->DropOldLog(0));
  Restart();
  EXPECT_EQ(CountsOf(*server).worlds, 6U);
  for (const auto& [name, objects] : {std::pair("w0", 2U), {"w2", 1U}, {"w4", 0U}, {"w5", 2U}})
    EXPECT_EQ(server->ContentsNow(name).size(), objects) << name;
}

TEST_F(Sleeping, MemoryLimitHoldsForWritesRecoveryAndAReplica) {
  constexpr size_t kLimit = 500'000;
  constexpr size_t kOneWorld = 200'000;
  Restart({.max_memory_bytes = kLimit});
  SimulatedDisk replica_disk;
  const auto replica =
      Must(SteppedServer::Start(&replica_disk, {.max_memory_bytes = kLimit, .follow = "primary"}));
  Replicate(*server, *replica);
  AddWorlds(30, 100'000);
  EXPECT_LE(server->engine().state()->memory_bytes(), kLimit);
  Replicate(*server, *replica);
  EXPECT_LE(replica->engine().state()->memory_bytes(), kLimit + kOneWorld);
  Restart({.max_memory_bytes = kLimit});
  EXPECT_LE(server->engine().state()->memory_bytes(), kLimit + kOneWorld);

  // Worlds that are being watched cannot make room.
  std::vector<std::unique_ptr<Watcher>> watchers;
  absl::Status status;
  for (int i = 0; i < 30 && status.ok(); ++i) {
    v1::WatchRequest request;
    request.set_world(Concat("w", i));
    status = watchers.emplace_back(std::make_unique<Watcher>(*server, request))->Drain();
  }
  EXPECT_ERROR(status, Reason::kLimitExceeded, "cannot wake");
  watchers.clear();
  for (int i = 0; i < 30; ++i) EXPECT_OK(Create(Concat("w", i)));
}

TEST_F(Sleeping, WorldStaysAwakeIfItCannotBeWritten) {
  server->Put("x");
  for (int operations = 1; Awake() == 1; ++operations) {
    disk.FailOnceIn(operations);
    server->SleepIdleWorlds();
    disk.ClearFaults();
    ASSERT_EQ(Awake(), operations <= 4 ? 1U : 0U);
  }
  SnapshotAndTidy(*server);
  server.reset();
  disk.Reboot();
  Restart();
  EXPECT_EQ(server->ContentsNow().size(), 1U);
}

TEST_F(Sleeping, FullResyncWakesNothingOnEitherSide) {
  AddWorlds(10, 100);
  server->SleepIdleWorlds();
  server->Put("awake");
  SimulatedDisk replica_disk;
  auto replica = Must(SteppedServer::Start(&replica_disk, {.follow = "primary"}));
  Replicate(*server, *replica);
  EXPECT_EQ(CountsOf(*server).sleeping, 10U);
  EXPECT_EQ(CountsOf(*replica).sleeping, 10U);
  server->Put("later", "w7");
  Replicate(*server, *replica);
  replica.reset();
  replica = Must(SteppedServer::Start(&replica_disk, {.follow = "primary"}));
  EXPECT_EQ(CountsOf(*replica).sleeping, 9U);
  for (const char* name : {"w1", "w7"})
    EXPECT_EQ(replica->ContentsNow(name), server->ContentsNow(name));
}

TEST_F(Sleeping, AnyFlippedByteOfAWorldFileCostsAtMostItsOwnWorld) {
  AddWorlds(2, 0);
  const Contents first = server->ContentsNow("w0");
  SnapshotAndTidy(*server);
  server->Close();
  const auto intact = disk.Files();
  const std::string name = "00000001.worlds";
  for (size_t offset = sizeof(internal::FileHeader); offset < intact.at(name).size(); ++offset) {
    auto files = intact;
    files[name][offset] ^= 0x10;
    disk.SetFiles(files);
    ASSERT_EQ(internal::Verify(disk).damaged.size(), 1U) << offset;
    Restart();
    ASSERT_EQ(CountsOf(*server).damaged, 1U);
    const absl::Status status = Create("w0");
    if (!status.ok()) {
      EXPECT_ERROR(status, Reason::kDamagedFile, name);
    }
    ASSERT_TRUE(status.ok() ? server->ContentsNow("w0").size() == first.size() + 1
                            : Create("w1").ok());
  }
}

TEST_F(Sleeping, DamagedWorldIsNeverServedWithoutItsChanges) {
  AddWorlds(2, 0);
  SnapshotAndTidy(*server);
  const std::string sound = disk.Files().at("00000001.worlds");
  server->Put("in the log", "w0");
  DamageWorldFiles(disk, "<0>");
  Restart();
  EXPECT_ERROR(Create("w0"), Reason::kDamagedFile, R"(world "w0")");
  SnapshotAndTidy(*server);
  server.reset();
  auto files = disk.Files();
  files["00000001.worlds"] = sound;
  disk.SetFiles(files);

  SimulatedDisk repaired;
  EXPECT_ERROR(internal::Restore(disk, repaired), Reason::kDamagedFile, "slotstored repair");
  EXPECT_EQ(Must(internal::Repair(disk, repaired)).damaged.size(), 1U);
  EXPECT_EQ(Must(SteppedServer::Start(&repaired))->ContentsNow("w1").size(), 1U);
  Restart();
  EXPECT_ERROR(Create("w0"), Reason::kDamagedFile, "lacks its changes after revision 1");
  EXPECT_OK(server->DropWorld("w0"));
  EXPECT_OK(server->CreateWorld("w0"));
  EXPECT_EQ(CountsOf(*server).damaged, 0U);
}

TEST_F(Sleeping, WriteToAMendedWorldSurvivesARestart) {
  AddWorlds(1, 0);
  server->SleepIdleWorlds();
  const size_t at = disk.Files().at("00000001.worlds").find("<0>");
  DamageWorldFiles(disk, "<0>");
  EXPECT_ERROR(Create("w0"), Reason::kDamagedFile, "w0");
  SnapshotAndTidy(*server);
  Must(Must(disk.Open("00000001.worlds", SimulatedDisk::Mode::kOverwrite))->Overwrite(at, "<"));
  EXPECT_OK(Create("w0"));
  Restart();
  EXPECT_EQ(server->ContentsNow("w0").size(), 2U);
}

TEST_F(Sleeping, AwakeWorldReplacesItsDamagedCopyWhenItFallsAsleep) {
  AddWorlds(1, 0);
  SnapshotAndTidy(*server);
  DamageWorldFiles(disk, "<0>");
  server->SleepIdleWorlds();
  ASSERT_EQ(Awake(), 0U);
  EXPECT_EQ(server->ContentsNow("w0").size(), 1U);
}

TEST_F(Sleeping, ResyncSavesTheLastReadableCopyAndLaterDamageIsStillMended) {
  AddWorlds(3, 0);
  SimulatedDisk replica_disk;
  auto replica = Must(SteppedServer::Start(&replica_disk, {.follow = "primary"}));
  Replicate(*server, *replica);
  server->Put("which the replica lacks", "w0");
  server->SleepIdleWorlds();
  DamageWorldFiles(disk, "<0>");
  SnapshotAndTidy(*server);
  Restart();
  server->Put("in a new segment", "w2");
  SnapshotAndTidy(*server);
  Replicate(*server, *replica);
  ASSERT_EQ(CountsOf(*replica).damaged, 1U);
  EXPECT_EQ(std::ranges::count_if(replica_disk.Files(),
                                  [](const auto& file) { return file.first.ends_with("-1.save"); }),
            1);

  Must(server->DropWorld("w0"));
  Replicate(*server, *replica);
  replica->SleepIdleWorlds();
  DamageWorldFiles(replica_disk, "<1>");
  server->Put("for a world that the replica cannot wake", "w1");
  EXPECT_THAT([&] { Replicate(*server, *replica); },
              testing::ThrowsMessage<std::exception>(testing::HasSubstr("needs a resync")));
  Replicate(*server, *replica);
  replica.reset();
  replica = Must(SteppedServer::Start(&replica_disk, {.follow = "primary"}));
  EXPECT_EQ(replica->ContentsNow("w1"), server->ContentsNow("w1"));
}

TEST_F(Sleeping, MissingWorldFileStopsAStartAndChangesNothing) {
  AddWorlds(1, 0);
  SnapshotAndTidy(*server);
  server.reset();
  auto files = disk.Files();
  ASSERT_EQ(files.erase("00000001.worlds"), 1U);
  disk.SetFiles(files);
  EXPECT_ERROR(SteppedServer::Start(&disk), Reason::kDamagedFile, "lacks 00000001.worlds");
  EXPECT_EQ(disk.Files(), files);
}

TEST_F(Sleeping, ReplicaMendsItsDamagedWorldAndKeepsTheOneThatItsPrimaryLost) {
  AddWorlds(3, 0);
  SimulatedDisk replica_disk;
  const auto replica = Must(SteppedServer::Start(&replica_disk, {.follow = "primary"}));
  Replicate(*server, *replica);
  const Contents lost = server->ContentsNow("w1");
  server->SleepIdleWorlds();
  replica->SleepIdleWorlds();
  DamageWorldFiles(replica_disk, "<0>");
  DamageWorldFiles(disk, "<1>");
  server->Put("for a world that the replica cannot wake", "w0");
  EXPECT_THAT([&] { Replicate(*server, *replica); },
              testing::ThrowsMessage<std::exception>(testing::HasSubstr("needs a resync")));
  Replicate(*server, *replica);
  EXPECT_EQ(CountsOf(*replica).damaged, 0U);
  EXPECT_EQ(replica->ContentsNow("w0"), server->ContentsNow("w0"));
  EXPECT_EQ(replica->ContentsNow("w1"), lost);

  // A new replica gets the other worlds, and does not ask for this one again and again.
  SimulatedDisk new_disk;
  for (SimulatedDisk* own : {&new_disk, static_cast<SimulatedDisk*>(nullptr)}) {
    const auto fresh = Must(SteppedServer::Start(own, {.follow = "primary"}));
    Replicate(*server, *fresh);
    EXPECT_EQ(CountsOf(*fresh).damaged, 1U);
    EXPECT_EQ(fresh->ContentsNow("w2").size(), 1U);
  }
}

}  // namespace
}  // namespace slotstore::test
