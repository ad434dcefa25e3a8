// How long history stays, what it may cost, and how it reaches other servers.
#include <filesystem>

#include "slotstore/tests/history/fixture.h"

namespace slotstore::test {
namespace {

class Keeping : public WithHistory {
 protected:
  Keeping() { Ok({"pool", "create", "p", "--type", "json"}); }

  static uint64_t Oldest(const Client& client) {
    return Must(History(client).Describe()).oldest().number();
  }
  std::vector<std::string> KeptFiles(const std::string& suffix = ".kept") const {
    std::vector<std::string> paths;
    for (const auto& entry : std::filesystem::directory_iterator(server.data_dir())) {
      if (entry.path().string().ends_with(suffix)) paths.push_back(entry.path());
    }
    std::ranges::sort(paths);
    return paths;
  }
  void ExpectReadableFromOldest() {
    // The oldest moves on by itself, until the server has done with its last snapshot.
    EXPECT_TRUE(Eventually([&] {
      const uint64_t oldest = Oldest(client);
      const auto then = client.At(Moment::Revision(oldest)).Digest();
      return then.ok() && then->digest() == digests.all().at(oldest) &&
             ReasonOf(client.At(Moment::Revision(oldest - 1)).Digest().status()) ==
                 Reason::kHistoryUnavailable;
    }));
  }
};

TEST_F(Keeping, WithoutTheFlagHistoryGoesBackToTheLastSnapshot) {
  digests.Churn(server, client, 3);
  ASSERT_FALSE(KeptFiles().empty());
  RestartWith({"--snapshot-log-bytes", "8KiB"});
  EXPECT_THAT(server.log(), HasSubstr("no --keep-history"));
  digests.Churn(server, client, 2);
  EXPECT_TRUE(KeptFiles().empty());
  ExpectReadableFromOldest();

  const ServerProcess in_memory;
  in_memory.Ok({"pool", "create", "p", "--type", "bytes"});
  in_memory.Ok({"update", in_memory.Ok({"create", "p", "first"}), "second"});
  EXPECT_EQ(in_memory.Ok({"get", "1:1:0", "--at", "2"}), "first");
  EXPECT_EQ(RunToEnd({BIN_DIR "/slotstored", "--keep-history", "1h"}).exit_code, 2);
}

TEST_F(Keeping, OldHistoryGoesWithTime) {
  RestartWith({"--keep-history", "500ms", "--snapshot-log-bytes", "8KiB"});
  digests.Churn(server, client, 3);
  ASSERT_TRUE(Eventually([&] { return KeptFiles().empty(); }));
  ExpectReadableFromOldest();
  EXPECT_EQ(server.Metric(R"(slotstore_kept_history_drops_total{cause="cap"})"), 0);
}

TEST_F(Keeping, CapDropsTheOldestAndIsCounted) {
  RestartWith(KeepingHistory({"--keep-history-bytes", "100KiB"}));
  while (server.Metric(R"(slotstore_kept_history_drops_total{cause="cap"})") < 2)
    digests.Churn(server, client, 1);
  EXPECT_TRUE(Eventually([&] { return server.Metric("slotstore_kept_history_bytes") <= 102'400; }));
  ExpectReadableFromOldest();
}

TEST_F(Keeping, FullDiskDropsHistoryAndTakesEveryWrite) {
  const Words own_disk = {
      "unshare",
      "--mount",
      "sh",
      "-c",
      Concat("mount -t tmpfs -o size=24m none ", server.data_dir(), " && exec \"$@\""),
      "sh"};
  if (RunToEnd({"unshare", "--mount", "true"}).exit_code != 0)
    GTEST_SKIP() << "run as root, or with CAP_SYS_ADMIN, so that `unshare --mount` works";
  server.Stop();
  server.Start(Words{"--keep-history", "1h", "--snapshot-log-bytes", "1MiB"}, own_disk);
  const Client fresh = server.client();
  Must(fresh.CreatePool({"p", "bytes"}));
  const AnyHandle handle = Must(fresh.Create("p", ""));
  const auto drops = [&] {
    return server.Metric(R"(slotstore_kept_history_drops_total{cause="full_disk"})");
  };
  // The pace leaves the server time for its snapshots, as any real disk's size would.
  ASSERT_TRUE(Eventually([&] {
    if (server.Metric("slotstore_log_bytes") < 8e6)
      Must(fresh.Update(handle, std::string(400'000, 'x')));
    return drops() >= 3;
  }));
  EXPECT_EQ(server.Metric("slotstore_storage_failed"), 0);
  EXPECT_GT(Oldest(fresh), 2U);
  EXPECT_OK(fresh.At(Moment::Revision(Must(fresh.Revision()) - 10)).Get(handle));
}

TEST_F(Keeping, DamagedHistoryFailsItsOwnReadsAndNothingElse) {
  digests.Churn(server, client, 4);
  server.Stop();
  const std::string first = KeptFiles(".log.kept").at(0);
  std::string bytes = ReadFile(first);
  bytes.at(1000) ^= 1;
  WriteFile(first, bytes);
  server.Start();
  EXPECT_ERROR(client.At(Moment::Revision(5)).Digest(), Reason::kDamagedFile, first);
  EXPECT_EQ(Ok({"digest", "--at", Now()}), Ok({"digest"}));
  EXPECT_OK(client.Create("p", "1"));
}

TEST_F(Keeping, NewStandbyGetsTheHistoryAndServesItAfterTakingOver) {
  digests.Churn(server, client, 4);
  ServerProcess standby(kOnDisk, KeepingHistory({"--follow", server.address(), "--name", "b"}));
  ASSERT_TRUE(InSync(client, standby.client()));
  ASSERT_TRUE(Eventually([&] { return Oldest(standby.client()) == 0; }));
  RestartWith(KeepingHistory({"--sync-replica", "b"}));
  digests.Churn(server, client, 2);
  digests.ExpectAllReadable(standby.client());
  const std::string story = Ok({"history"});
  server.Stop(SIGKILL);
  standby.Ok({"promote"});
  standby.Stop();
  standby.Start(KeepingHistory());
  digests.ExpectAllReadable(standby.client());
  EXPECT_EQ(standby.Ok({"history"}), story);
}

TEST_F(Keeping, SleepingWorldHasItsPastAlsoOnANewReplica) {
  const Words sleepy = KeepingHistory({"--sleep-after", "0s"});
  RestartWith(sleepy);
  const Client quiet = Must(client.CreateWorld("quiet"));
  Must(quiet.CreatePool({"p", "json"}));
  Digests of_quiet;
  for (int round = 0; round < 3; ++round) {
    of_quiet.Churn(server, quiet, 1);
    digests.Churn(server, client, 2);
    ASSERT_TRUE(Eventually([&] { return server.Metric("slotstore_worlds_sleeping") == 2; }));
  }
  RestartWith(sleepy);
  of_quiet.ExpectAllReadable(quiet);
  ServerProcess replica(kOnDisk, KeepingHistory({"--follow", server.address()}));
  ASSERT_TRUE(InSync(client, replica.client()));
  ASSERT_TRUE(Eventually([&] { return Oldest(replica.client()) == 0; }));
  of_quiet.ExpectAllReadable(replica.client().InWorld("quiet"));
  digests.ExpectAllReadable(replica.client());
}

TEST_F(Keeping, ReplicaThatBeginsToKeepHistoryAsksForWhatItLacks) {
  digests.Churn(server, client, 3);
  ServerProcess replica(kOnDisk, {"--follow", server.address()});
  ASSERT_TRUE(InSync(client, replica.client()));
  EXPECT_GT(Oldest(replica.client()), 0U);
  replica.Stop();
  replica.Start(KeepingHistory({"--follow", server.address()}));
  ASSERT_TRUE(Eventually([&] { return Oldest(replica.client()) == 0; }));
  digests.ExpectAllReadable(replica.client());
}

TEST_F(Keeping, QuietWorldIsReadPastABusyNeighborsLog) {
  RestartWith({"--keep-history", "1h", "--snapshot-log-bytes", "4MiB"});
  const AnyHandle quiet = Must(client.Create("p", "1"));
  const Client busy = Must(client.CreateWorld("busy"));
  Must(busy.CreatePool({"q", "bytes"}));
  const AnyHandle large = Must(busy.Create("q", ""));
  for (int i = 0; i < 80; ++i) Must(busy.Update(large, std::string(1'000'000, 'x')));
  Must(client.Update(quiet, "2"));
  EXPECT_THAT(Columns({"history", ToString(quiet)}, {0, 4}), ElementsAre("2 1", "3 2"));
}

TEST_F(Keeping, CopyOfThePastKeepsToMaxMemory) {
  Fill(client, "p", 1, "1");
  Must(client.CreatePool({"large", "bytes"}));
  Fill(client, "large", 12'000, std::string(1000, 'x'));
  RestartWith(KeepingHistory({"--max-memory", "20MiB"}));
  EXPECT_THAT(Ctl({"digest", "--at", Now()}), FailedWith("LIMIT_EXCEEDED", "--max-memory"));
  EXPECT_EQ(Ok({"get", "1:1:0", "--at", "2"}), "1");
  EXPECT_OK(client.Create("p", "2"));
}

}  // namespace
}  // namespace slotstore::test
