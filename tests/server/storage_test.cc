#include <filesystem>

#include "slotstore/server/snapshot/repair.h"
#include "slotstore/tests/server/simulated_disk.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/support/files.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

using Files = std::map<std::string, std::string>;
using internal::Concat;

constexpr size_t kFrameHeaderBytes = 32;

// A directory with a snapshot, a segment from before it, and two segments after it.
class Storage : public testing::Test {
 protected:
  void SetUp() override {
    const auto server = Must(SteppedServer::Start(&disk, {.log_bytes = 1000}));
    for (int i = 0; i < 2; ++i) server->Put(Concat("early ", i));
    server->WriteSnapshot();
    for (int i = 0; i < 6; ++i) server->Put(Concat("late ", i));
    contents = server->ContentsNow();
    history_id = server->HeaderNow().history_id();
    killed = disk.Files();
    server->Close();
    closed = disk.Files();
    last_segment = closed.rbegin()->first;
    ASSERT_EQ(closed.size(), 5U);
    // The sleeping tests damage world files, which never keeps a server from starting.
    world_files.insert(closed.extract("00000001.worlds"));
    killed.erase("00000001.worlds");
  }

  absl::StatusOr<std::unique_ptr<SteppedServer>> StartOn(const Files& files) {
    disk.SetFiles(WithWorldFiles(files));
    return SteppedServer::Start(&disk);
  }
  Files WithWorldFiles(Files files) const {
    files.insert(world_files.begin(), world_files.end());
    return files;
  }

  SimulatedDisk disk;
  Contents contents;
  uint64_t history_id = 0;
  Files killed;
  Files closed;
  Files world_files;
  std::string last_segment;
};

TEST_F(Storage, AnyFlippedByteIsRefusedByFileAndOffsetAndNothingIsChanged) {
  for (const Files& intact : {killed, closed}) {
    for (const auto& [name, bytes] : intact) {
      for (size_t offset = 0; offset < bytes.size(); ++offset) {
        SCOPED_TRACE(Concat(name, " at ", offset));
        Files files = intact;
        files[name][offset] ^= 0x10;
        const auto server = StartOn(files);
        // The log's last frame only vouches for those before it, and looks like a torn write.
        if (name == last_segment && offset >= bytes.size() - kFrameHeaderBytes) {
          ASSERT_OK(server);
          ASSERT_EQ((*server)->ContentsNow(), contents);
          continue;
        }
        const std::string message(server.status().message());
        ASSERT_THAT(message,
                    testing::AllOf(testing::HasSubstr(name), testing::HasSubstr("at offset ")));
        const size_t reported = std::stoul(message.substr(message.find("at offset ") + 10));
        ASSERT_TRUE(reported <= offset && offset - reported < 200) << message;
        ASSERT_EQ(disk.Files(), WithWorldFiles(files));
      }
    }
  }
}

TEST(Segments, OneThatFollowsTheSnapshotButWasNeverPointedToIsDiscarded) {
  SimulatedDisk disk;
  auto server = Must(SteppedServer::Start(&disk));
  server->Put("before");
  server->WriteSnapshot();
  server.reset();
  Files files = disk.Files();
  std::string& first_segment = files.at("000001-00000000000000000001.log");
  first_segment.resize(first_segment.size() - kFrameHeaderBytes);
  disk.SetFiles(files);

  server = Must(SteppedServer::Start(&disk));
  server->Put("after");
  const Contents contents = server->ContentsNow();
  server.reset();
  EXPECT_EQ(Must(SteppedServer::Start(&disk))->ContentsNow(), contents);
}

TEST_F(Storage, TornTailOfAnyLengthIsCutAndTheRestServed) {
  const std::string& whole = killed[last_segment];
  const size_t last_record = whole.rfind("late 5");
  for (size_t size = last_record - 40; size < whole.size(); ++size) {
    Files files = killed;
    files[last_segment].resize(size);
    disk.SetFiles(WithWorldFiles(files));
    const internal::DirectoryScan scan = internal::Verify(disk).scan;
    EXPECT_EQ(scan.segments.back().bytes + scan.torn_bytes, size);
    auto server = Must(StartOn(files));
    EXPECT_EQ(server->ContentsNow().size(), size >= whole.size() - kFrameHeaderBytes ? 8U : 7U);
    const AnyHandle added = server->Put("after the cut");
    server = Must(StartOn(disk.Files()));
    EXPECT_EQ(server->ContentsNow().at(added).value, "after the cut");
  }
}

TEST_F(Storage, MissingOrShortenedFileIsDamage) {
  for (auto file = std::next(closed.begin()); file != closed.end(); ++file) {
    Files files = closed;
    files.erase(file->first);
    // The first segment is needed only when the snapshot is not there.
    if (file->first.ends_with(".snapshot")) files.erase(files.begin());
    EXPECT_ERROR(StartOn(files), Reason::kDamagedFile, "lacks") << file->first;
    for (const size_t size : {size_t{0}, size_t{32}, file->second.size() - kFrameHeaderBytes}) {
      if (file->first == last_segment && size > 32) continue;
      files = closed;
      files[file->first].resize(size);
      EXPECT_ERROR(StartOn(files), Reason::kDamagedFile, file->first) << size;
    }
  }
}

TEST_F(Storage, NewerFormatIsRefusedByName) {
  for (const auto& [name, bytes] : closed) {
    Files files = closed;
    files[name][8] = 3;
    EXPECT_ERROR(StartOn(files), Reason::kUnsupportedVersion, name + " has format version 3");
    EXPECT_EQ(disk.Files(), WithWorldFiles(files));
  }
}

TEST_F(Storage, RepairKeepsThePrefixUnderANewHistoryId) {
  Files files = closed;
  for (auto& [name, bytes] : files) {
    if (const size_t at = bytes.find("late 3"); at != std::string::npos) bytes[at] = 'L';
  }
  disk.SetFiles(WithWorldFiles(files));
  SimulatedDisk target;
  EXPECT_ERROR(Must(internal::Repair(disk, target)).scan.problem, Reason::kDamagedFile);
  EXPECT_EQ(disk.Files(), WithWorldFiles(files));
  EXPECT_ERROR(internal::Repair(disk, target), Reason::kIoError, "not empty");

  const auto server = Must(SteppedServer::Start(&target));
  contents.erase(std::next(contents.begin(), 5), contents.end());
  EXPECT_EQ(server->ContentsNow(), contents);
  EXPECT_NE(server->HeaderNow().history_id(), history_id);
  EXPECT_OK(server->CreateWorld("another"));
}

TEST_F(Storage, RepairLosesNothingToDamageInLogThatTheSnapshotCovers) {
  Files files = closed;
  files.begin()->second[100] ^= 1;
  disk.SetFiles(WithWorldFiles(files));
  SimulatedDisk target;
  ASSERT_OK(internal::Repair(disk, target));
  EXPECT_EQ(Must(SteppedServer::Start(&target))->ContentsNow(), contents);
}

TEST_F(Storage, LogSnapshotOrBothGiveTheSameNextHandlesAndRevision) {
  auto server = Must(StartOn(closed));
  for (int i = 0; i < 3; ++i) Must(server->Commit(DestroyRequest(server->Put("churn"))));
  Must(server->Commit(DestroyRequest(AnyHandle(1, 1, 4))));
  server->Compact();
  const Files both = disk.Files();
  Files log_only = both;
  std::erase_if(log_only, [](auto& file) { return file.first.ends_with(".snapshot"); });
  server->WriteSnapshot();
  Must(server->engine().log_writer().data()->DropOldLog(0));
  Must(server->engine().log_writer().data()->DropUnusedWorldFiles());
  const Files snapshot_only = disk.Files();
  EXPECT_EQ(snapshot_only.size(), 3U);

  for (const Files& files : {both, log_only, snapshot_only}) {
    server = Must(StartOn(files));
    EXPECT_EQ(server->HeaderNow().revision(), 15U);
    EXPECT_EQ(server->Put("a"), AnyHandle(1, 2, 4));
    EXPECT_EQ(server->Put("b"), AnyHandle(1, 4, 8));
  }
}

// Released formats stay readable: tests/fixtures/README.md says what each directory holds.
Files FixtureFiles(const std::string& name) {
  Files files;
  for (const auto& entry : std::filesystem::directory_iterator(FIXTURES "/" + name))
    files[entry.path().filename()] = ReadFile(entry.path());
  return files;
}

TEST(Fixture, SessionsAndAttributesOfFormatVersion1Open) {
  SimulatedDisk disk;
  disk.SetFiles(FixtureFiles("data-v1-sessions"));
  const auto server = Must(SteppedServer::Start(&disk));
  EXPECT_EQ(server->DescribeNow(),
            (Described{{"pool 1", "p"},
                       {"1:1:0", R"(@avatar revision 12 zone 8 owner 2! until 0 {"n":4})"},
                       {"1:1:2", "@ revision 5 zone 0 owner 0 until 4797756971113 2"},
                       {"1:1:3", "@ revision 11 zone 0 owner 0 until 0 3"}}));
  EXPECT_ERROR(server->Commit(BatchOf("session: 9")), Reason::kSessionEnded);
  Must(server->Commit(BatchOf("operations { close_session: 2 }")));
  EXPECT_EQ(server->Put("0"), AnyHandle(1, 2, 0));
  EXPECT_EQ(server->Put("0"), AnyHandle(1, 2, 1));
}

TEST(Fixture, DataDirectoryOfFormatVersion1Opens) {
  SimulatedDisk disk;
  disk.SetFiles(FixtureFiles("data-v1"));
  const auto server = Must(SteppedServer::Start(&disk));
  EXPECT_EQ(server->ContentsNow(),
            (Contents{{AnyHandle(1, 1, 0), {"alice, level 2", "player/alice", 10}},
                      {AnyHandle(2, 1, 0), {"abcd", "", 6}}}));
  EXPECT_EQ(server->ContentsNow("save 1"), (Contents{{AnyHandle(1, 1, 0), {"kept", "", 2}}}));
  EXPECT_EQ(server->engine().state()->world_count(), 2U);
  EXPECT_EQ(server->Put("x"), AnyHandle(1, 2, 1));
  EXPECT_EQ(server->Put("x"), AnyHandle(1, 1, 3));
}

TEST(Fixture, LogThatGoesOnInFormatVersion2Opens) {
  SimulatedDisk disk;
  disk.SetFiles(FixtureFiles("data-v2-upgraded"));
  const auto server = Must(SteppedServer::Start(&disk));
  EXPECT_EQ(server->ContentsNow("save 1"), (Contents{{AnyHandle(1, 1, 0), {"kept", "", 2}},
                                                     {AnyHandle(1, 1, 1), {"added", "", 3}}}));
}

TEST(Fixture, NoRecordIsAddedToALogOfFormatVersion1) {
  SimulatedDisk disk;
  disk.SetFiles(FixtureFiles("data-v1"));
  const AnyHandle added = Must(SteppedServer::Start(&disk))->Put("added");
  std::vector<int> versions;
  for (const auto& [name, bytes] : disk.Files()) {
    if (bytes.find("added") != std::string::npos) versions.push_back(bytes[8]);
  }
  EXPECT_EQ(versions, std::vector<int>{2});
  EXPECT_TRUE(Must(SteppedServer::Start(&disk))->ContentsNow().contains(added));
}

TEST(Fixture, WorldFilesOfFormatVersion2Open) {
  SimulatedDisk disk;
  disk.SetFiles(FixtureFiles("data-v2"));
  const auto server = Must(SteppedServer::Start(&disk));
  const internal::WorldTable::Counts counts = server->engine().state()->worlds().counts();
  EXPECT_EQ(counts.worlds, 4U);
  EXPECT_EQ(counts.sleeping, 2U);
  EXPECT_EQ(server->engine().state()->worlds().FindExpiring(UINT64_MAX - 1, 10).size(), 1U);
  EXPECT_EQ(server->ContentsNow("asleep"), (Contents{{AnyHandle(1, 1, 0), {"kept", "hero", 2}}}));
  EXPECT_EQ(server->ContentsNow("changed").size(), 2U);
  EXPECT_EQ(server->Put("x", "asleep"), AnyHandle(1, 2, 1));
}

TEST(FailedSync, TailThatItLeftInTheCacheIsWrittenAgainByTheNextStart) {
  const internal::EngineOptions interval{.durability = internal::Durability::kInterval};
  for (uint32_t seed = 1; seed <= 20; ++seed) {
    SimulatedDisk disk(seed);
    auto server = Must(SteppedServer::Start(&disk, interval));
    const uint64_t history_id = server->HeaderNow().history_id();
    server->Put("acknowledged, and then the sync fails");
    disk.FailOnceIn(1);
    EXPECT_ERROR(server->engine().log_writer().data()->Sync(), Reason::kIoError);
    server.reset();

    server = Must(SteppedServer::Start(&disk));
    EXPECT_NE(server->HeaderNow().history_id(), history_id);
    server->Put("synced");
    const Contents shown = server->ContentsNow();
    server.reset();
    disk.Reboot();
    EXPECT_EQ(Must(SteppedServer::Start(&disk))->ContentsNow(), shown);
  }
}

}  // namespace
}  // namespace slotstore::test
