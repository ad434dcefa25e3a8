// Real servers on real files.
#include <cstdlib>
#include <filesystem>
#include <future>
#include <random>
#include <set>

#include "slotstore/client/mirror.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

namespace fs = std::filesystem;
using internal::Concat;
using testing::AllOf;
using testing::HasSubstr;

std::map<fs::path, std::string> FilesIn(const std::string& directory) {
  std::map<fs::path, std::string> files;
  for (const auto& entry : fs::directory_iterator(directory))
    files[entry.path()] = ReadFile(entry.path());
  return files;
}

// Creates, updates and destroys objects of its own, and remembers what it was told.
struct Writer {
  void Step(const Client& client, std::mt19937& random) {
    Batch batch;
    const std::string value = Concat(random()) + std::string(random() % 2000, '.');
    batch.Create("p", value);
    const auto victim = live.empty() ? live.end() : std::next(live.begin(), random() % live.size());
    const bool destroy = live.size() > 50 || random() % 3 == 0;
    if (victim != live.end())
      (destroy ? batch.Destroy(victim->first) : batch.Update(victim->first, value));

    const CommitResult result = Must(client.Commit(batch));
    if (victim != live.end() && !destroy) victim->second = value;
    if (victim != live.end() && destroy) live.erase(victim);
    live[result.handles[0]] = value;
    results.push_back(result);
  }

  std::map<AnyHandle, std::string> live;
  std::vector<CommitResult> results;
};

// SLOTSTORE_KILL_ROUNDS=100 is the long form.
TEST(Durability, ConcurrentWritersLoseNothingAcrossKills) {
  const char* asked = std::getenv("SLOTSTORE_KILL_ROUNDS");
  const int rounds = asked != nullptr ? std::stoi(asked) : 10;
  ServerProcess server(kOnDisk, {"--snapshot-log-bytes", "100KiB"});
  const Client client = server.client();
  Must(client.CreatePool({"p", "bytes"}));
  Mirror mirror(client);

  std::atomic<int> writes = 0;
  std::atomic<bool> finished = false;
  std::vector<std::future<Writer>> writers(6);
  for (size_t i = 0; i < writers.size(); ++i) {
    writers[i] = std::async(std::launch::async, [&, i] {
      Writer writer;
      for (std::mt19937 random(i); !finished; ++writes) writer.Step(client, random);
      return writer;
    });
  }
  std::mt19937 random(1);
  for (int round = 0; round < rounds && !HasFailure(); ++round) {
    const int target = writes + 20 + static_cast<int>(random() % 1000);
    EXPECT_TRUE(Eventually([&] { return writes > target; }));
    server.Stop(SIGKILL);
    mirror.Poll();
    const uint64_t seen = mirror.revision();
    EXPECT_NO_THROW({
      server.Start();
      EXPECT_GE(Must(client.Revision()), seen);
    });
  }
  finished = true;

  std::map<AnyHandle, std::string> live;
  std::set<AnyHandle> handles;
  std::set<uint64_t> revisions;
  for (auto& future : writers) {
    const Writer writer = future.get();
    live.insert(writer.live.begin(), writer.live.end());
    for (const CommitResult& result : writer.results) {
      ASSERT_TRUE(handles.insert(result.handles[0]).second) << result.handles[0];
      ASSERT_TRUE(revisions.insert(result.revision).second) << result.revision;
    }
  }
  EXPECT_EQ(Must(client.Revision()), revisions.size() + 1);
  std::map<AnyHandle, std::string> stored;
  for (const Objects page = Must(client.List("p")); const Objects::Object object : page)
    stored[object.handle] = object.value;
  EXPECT_TRUE(stored == live);
  ASSERT_OK(mirror.Sync());
  EXPECT_EQ(mirror.Digest(), Must(client.Digest()).digest());
  std::cout << rounds << " kills, " << revisions.size() << " acknowledged batches\n";
}

TEST(Durability, LossyModeKeepsItsHistoryIdOnlyAcrossACleanStop) {
  for (const char* mode : {"interval", "none"}) {
    ServerProcess server(kOnDisk, {"--durability", mode});
    const Client client = server.client();
    Must(client.CreatePool({"p", "bytes"}));
    const AnyHandle handle = Must(client.Create("p", "x"));
    server.Restart(SIGTERM);
    EXPECT_EQ(Must(client.Get(handle)), "x");
    server.Restart(SIGKILL);
    EXPECT_ERROR(client.Get(handle), Reason::kHistoryChanged);
    EXPECT_THAT(server.log(), HasSubstr("new history id"));
  }
}

TEST(Durability, DiskUseFollowsLiveData) {
  const ServerProcess server(kOnDisk, {"--snapshot-log-bytes", "1MiB"});
  const Client client = server.client();
  Must(client.CreatePool({"p", "bytes"}));
  const auto disk_bytes = [&] {
    uintmax_t bytes = 0;
    std::error_code gone;
    for (const auto& entry : fs::directory_iterator(server.data_dir())) {
      if (const uintmax_t size = entry.file_size(gone); !gone) bytes += size;
    }
    return bytes;
  };
  const AnyHandle handle = Must(client.Create("p", ""));
  for (int i = 0; i < 200; ++i) Must(client.Update(handle, std::string(100'000, 'x')));
  EXPECT_TRUE(Eventually([&] { return disk_bytes() < 3'000'000; }));
  Fill(client, "p", 200, std::string(100'000, 'x'));
  EXPECT_TRUE(Eventually([&] { return server.Metric("slotstore_snapshot_bytes") > 20e6; }));
  Must(client.ClearPool("p"));
  EXPECT_TRUE(Eventually([&] { return disk_bytes() < 3'000'000; }));
}

TEST(Durability, FullDiskRefusesWritesServesReadsAndLosesNothing) {
  ServerProcess server(kOnDisk);
  server.Stop();
  server.Start(std::nullopt, {"prlimit", "--fsize=1000000"});
  const Client client = server.client();
  Must(client.CreatePool({"p", "bytes"}));
  Fill(client, "p", 9, std::string(100'000, 'x'));
  const std::string digest = server.Ok({"digest"});

  EXPECT_ERROR(client.Create("p", std::string(200'000, 'y')), Reason::kStorageFailed,
               "File too large");
  EXPECT_ERROR(client.Destroy(AnyHandle(1, 1, 0)), Reason::kStorageFailed, server.data_dir());
  EXPECT_EQ(server.Ok({"digest"}), digest);
  EXPECT_EQ(server.Metric("slotstore_storage_failed"), 1);
  EXPECT_EQ(server.Stop(), 1);
  server.Start();
  EXPECT_EQ(server.Ok({"digest"}), digest);
  EXPECT_EQ(Must(client.Create("p", "room again")), AnyHandle(1, 1, 9));
}

class StoppedServer : public testing::Test {
 protected:
  void SetUp() override {
    server.Ok({"pool", "create", "p", "--type", "bytes"});
    for (const char* value : {"first", "second", "third"}) server.Ok({"create", "p", value});
    digest = server.Ok({"digest"});
    ASSERT_EQ(server.Stop(), 0);
    log = FilesIn(server.data_dir()).begin()->first;
  }
  Outcome Run(Words words) const {
    words.insert(words.begin(), {BIN_DIR "/slotstored", "--listen", "127.0.0.1:0",
                                 "--metrics-listen", "127.0.0.1:0"});
    words.insert(words.end(), {"--data-dir", server.data_dir()});
    return RunToEnd(words);
  }

  ServerProcess server{kOnDisk};
  std::string digest;
  std::string log;
};

TEST_F(StoppedServer, DirectoryIsLockedWhileInUse) {
  server.Start();
  for (const Words& words : {Words{}, Words{"verify"}}) {
    const Outcome outcome = Run(words);
    EXPECT_EQ(outcome.exit_code, 1);
    EXPECT_THAT(outcome.err, AllOf(HasSubstr("is locked"), HasSubstr(server.data_dir())));
  }
}

TEST_F(StoppedServer, TornTailIsReportedByVerifyAndCutAtStart) {
  const std::string intact = ReadFile(log);
  WriteFile(log, intact + "half a record");
  const Outcome verified = Run({"verify"});
  EXPECT_EQ(verified.exit_code, 0);
  EXPECT_THAT(verified.out, AllOf(HasSubstr("torn tail"), HasSubstr(digest)));
  server.Start();
  EXPECT_THAT(server.log(), HasSubstr(Concat("cut a torn tail of 13 bytes from ", log,
                                             " at offset ", intact.size())));
  EXPECT_EQ(server.Ok({"digest"}), digest);
}

TEST_F(StoppedServer, DamageStopsTheStartAndRepairSalvagesThePrefix) {
  std::string bytes = ReadFile(log);
  bytes[bytes.find("third")] = 'T';
  WriteFile(log, bytes);
  const auto files = FilesIn(server.data_dir());
  for (const Words& words : {Words{}, Words{"verify"}}) {
    const Outcome outcome = Run(words);
    EXPECT_EQ(outcome.exit_code, 1);
    EXPECT_THAT(outcome.err, HasSubstr("error: DAMAGED_FILE: " + log + " is damaged at offset "));
  }
  const TempDir repaired;
  EXPECT_THAT(Run({"repair", "--into", repaired / "new"}).out, HasSubstr("revision 3, 2 objects"));
  EXPECT_TRUE(FilesIn(server.data_dir()) == files);
  const ServerProcess salvaged(kInMemory, {"--data-dir", repaired / "new"});
  EXPECT_EQ(salvaged.Ok({"get", "-"}, salvaged.Ok({"list", "p"})), "first\nsecond");
}

}  // namespace
}  // namespace slotstore::test
