// Sleeping worlds, through the real programs.
#include <thread>

#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {
namespace {

double SleepingOn(const ServerProcess& server) {
  return server.Metric("slotstore_worlds_sleeping");
}

TEST(SleepAfter, ListingMetricsAndBackupNeitherWakeAWorldNorKeepItAwake) {
  ServerProcess server(kOnDisk, {"--sleep-after", "500ms"});
  const Client saved = Must(server.client().CreateWorld("saved"));
  Must(saved.CreatePool({"p", "bytes"}));
  const AnyHandle hero = Must(saved.Create("p", "hero"));
  const std::string digest = Must(saved.Digest()).digest();
  const TempDir backups;
  int count = 0;
  const auto back_up = [&] {
    const std::string into = backups / Concat(++count);
    const Outcome outcome =
        RunToEnd({BIN_DIR "/slotstored", "backup", "--from", server.address(), "--into", into});
    EXPECT_THAT(outcome.out, testing::HasSubstr(digest)) << outcome.err;
    return into;
  };
  ASSERT_TRUE(Eventually([&] {
    back_up();
    EXPECT_EQ(server.Ok({"world", "list"}), "default\nsaved");
    return SleepingOn(server) == 2;
  }));
  const std::string backup = back_up();
  EXPECT_THAT(server.Ok({"--json", "world", "list"}), testing::HasSubstr(R"("sleeping":true)"));
  EXPECT_EQ(server.Metric("slotstore_wake_seconds_count"), 0);
  EXPECT_EQ(server.Metric("slotstore_memory_bytes"), 0);
  EXPECT_EQ(Must(saved.Get(hero)), "hero");
  EXPECT_EQ(server.Metric("slotstore_wake_seconds_count"), 1);

  const std::string restored = backups / "restored";
  ASSERT_EQ(RunToEnd({BIN_DIR "/slotstored", "restore", backup, "--into", restored}).exit_code, 0);
  const ServerProcess again(kInMemory, {"--data-dir", restored});
  EXPECT_EQ(SleepingOn(again), 2);
  EXPECT_EQ(Must(again.client().InWorld("saved").Digest()).digest(), digest);
}

TEST(SleepAfter, NeedsADataDirectory) {
  const Outcome outcome = RunToEnd({BIN_DIR "/slotstored", "--sleep-after", "2s"});
  EXPECT_EQ(outcome.exit_code, 2);
  EXPECT_THAT(outcome.err, testing::HasSubstr("--sleep-after needs --data-dir"));
}

TEST(SleepAfter, WorldWhoseFileCannotBeReadCountsAsDamagedAndStopsNothingElse) {
  ServerProcess server(kOnDisk, {"--sleep-after", "1s"});
  Must(server.client().CreatePool({"p", "bytes"}));
  ASSERT_TRUE(Eventually([&] { return SleepingOn(server) == 1; }));
  for (const auto& file : std::filesystem::directory_iterator(server.data_dir())) {
    if (file.path().extension() == ".worlds") std::filesystem::remove(file.path());
  }
  EXPECT_ERROR(server.client().Create("p", "x"), Reason::kDamagedFile, "No such file");
  EXPECT_EQ(server.Metric("slotstore_worlds_damaged"), 1);
  EXPECT_OK(server.client().CreateWorld("another"));
}

TEST(ShortMemory, WritersWhoseWorldsTogetherPassTheLimitTakeTurns) {
  constexpr int kWriters = 12;
  ServerProcess server(kOnDisk, {"--max-memory", "8MiB"});
  std::vector<std::pair<Client, AnyHandle>> worlds;
  for (int i = 0; i < kWriters; ++i) {
    const Client world = Must(server.client().CreateWorld(Concat("w", i)));
    Must(world.CreatePool({"p", "bytes"}));
    worlds.emplace_back(world, Fill(world, "p", 20, std::string(100'000, 'v')).front());
  }
  std::vector<std::jthread> writers;
  writers.reserve(kWriters);
  for (const auto& each : worlds) {
    writers.emplace_back([&each] {
      for (int i = 0; i < 10; ++i) EXPECT_OK(each.first.Update(each.second, "x"));
    });
  }
}

TEST(ShortMemory, CallersOnManyWorldsOnlyWaitAndAStandbyTakesOverWithThemAll) {
  constexpr int kCallers = 4;
  constexpr int kWorldsEach = 30;
  constexpr int kRounds = 4;
  const Words limited = {"--max-memory", "4MiB", "--snapshot-log-bytes", "1MiB"};
  Words flags = limited;
  flags.insert(flags.end(), {"--sync-replica", "standby"});
  ServerProcess primary(kOnDisk, flags);
  flags = limited;
  flags.insert(flags.end(), {"--follow", primary.address(), "--name", "standby"});
  ServerProcess standby(kOnDisk, flags);
  {
    std::vector<std::jthread> callers;
    callers.reserve(kCallers);
    for (int caller = 0; caller < kCallers; ++caller) {
      callers.emplace_back([caller, client = primary.client()] {
        for (int turn = 0; turn < kWorldsEach * kRounds; ++turn) {
          const Client world = client.InWorld(Concat(caller, "/", turn % kWorldsEach));
          if (turn < kWorldsEach) {
            ASSERT_OK(client.CreateWorld(world.world()));
            ASSERT_OK(world.CreatePool({"p", "bytes"}));
          }
          ASSERT_OK(world.Create("p", std::string(50'000, 'v')));
        }
      });
    }
  }
  EXPECT_EQ(primary.Metric("slotstore_memory_refusals_total"), 0);
  primary.Stop(SIGKILL);
  standby.Ok({"promote"});
  EXPECT_GT(SleepingOn(standby), 90);
  for (const v1::World& world : Must(standby.client().ListWorlds())) {
    if (world.name() == "default") continue;
    EXPECT_EQ(Must(standby.client().InWorld(world.name()).List("p")).size(), size_t{kRounds});
  }
  EXPECT_LT(standby.Metric("slotstore_memory_bytes"), 5 << 20);
}

}  // namespace
}  // namespace slotstore::test
