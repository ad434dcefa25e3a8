#include <filesystem>
#include <future>
#include <set>

#include "slotstore/client/mirror.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/proxy.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

using std::chrono::milliseconds;
using testing::HasSubstr;

constexpr const char* kResyncs = "slotstore_replica_full_resyncs_total";

class Replication : public testing::Test {
 protected:
  void SetUp() override {
    Must(client.CreatePool({"p", "bytes"}));
    Must(client.Create("p", "first"));
    ASSERT_TRUE(InSync(client, replica.client()));
  }

  ServerProcess primary{kOnDisk, {"--history-bytes", "0", "--snapshot-log-bytes", "1MiB"}};
  Proxy link{primary.address()};
  ServerProcess replica{kOnDisk, {"--follow", link.address()}};
  const Client client = primary.client();
};

TEST_F(Replication, ReplicaFollowsWorldsAndRefusesWritesWithThePrimarysAddress) {
  const Client match = Must(client.CreateWorld("match"));
  Must(match.CreatePool({"q", "fixed:1"}));
  EXPECT_TRUE(InSync(match, replica.client().InWorld("match")));
  // This read stays parked on the replica after its client has given up.
  EXPECT_FALSE(replica.client()
                   .InWorld("match")
                   .WithMinRevision(9)
                   .WithTimeout(milliseconds(100))
                   .Revision()
                   .ok());
  Must(client.DropWorld("match"));
  EXPECT_TRUE(Eventually([&] {
    return replica.Metric("slotstore_memory_bytes") == primary.Metric("slotstore_memory_bytes");
  }));
  EXPECT_TRUE(Eventually([&] { return Must(replica.client().ListWorlds()).size() == 1; }));

  for (const absl::Status& status :
       {replica.client().Create("p", "x").status(), replica.client().CreateWorld("w").status(),
        replica.client().DropWorld("default")}) {
    EXPECT_ERROR(status, Reason::kNotPrimary, link.address());
    EXPECT_EQ(ErrorDetail(status, kPrimaryDetail), link.address());
  }
  EXPECT_OK(Client(replica.address() + "," + primary.address()).Create("p", "finds the primary"));
}

TEST_F(Replication, ReadWithAMinimumRevisionWaitsForIt) {
  link.PointAt("");
  const uint64_t revision = Must(client.Update(AnyHandle(1, 1, 0), "second"));
  EXPECT_EQ(Must(replica.client().Get(AnyHandle(1, 1, 0))), "first");
  const Client patient = replica.client().WithMinRevision(revision);
  EXPECT_ERROR(patient.WithTimeout(milliseconds(200)).Get(AnyHandle(1, 1, 0)),
               Reason::kDeadlineExceeded);
  EXPECT_EQ(replica.Metric("slotstore_replica_connected"), 0);
  EXPECT_GT(replica.Metric("slotstore_replica_lag_seconds"), 0.1);

  auto read = std::async(std::launch::async, [&] { return patient.Get(AnyHandle(1, 1, 0)); });
  link.PointAt(primary.address());
  EXPECT_EQ(Must(read.get()), "second");
  EXPECT_TRUE(Eventually([&] { return replica.Metric("slotstore_replica_lag_seconds") == 0; }));
  EXPECT_EQ(replica.Metric("slotstore_replica_lag_records"), 0);
}

TEST_F(Replication, ReplicaResumesAfterARestartOfEitherSideWithoutAFullResync) {
  for (const int signal : {SIGTERM, SIGKILL}) {
    replica.Stop(signal);
    Fill(client, "p", 100, "while the replica was away");
    primary.Restart(signal);
    replica.Start();
    ASSERT_TRUE(InSync(client, replica.client()));
    primary.Restart(signal);
    Must(client.Create("p", "after the primary was away"));
    ASSERT_TRUE(InSync(client, replica.client()));
    EXPECT_EQ(replica.Metric(kResyncs), 0);
    EXPECT_THAT(replica.log(), testing::Not(HasSubstr("snapshot")));
  }
  const std::string digest = primary.Ok({"digest"});
  primary.Stop();
  replica.Restart();
  EXPECT_EQ(replica.Ok({"digest"}), digest);
}

TEST_F(Replication, ReplicaBehindTheLogResyncsOnceAndItsMirrorFollows) {
  Mirror mirror(replica.client());
  ASSERT_OK(mirror.Sync());
  link.PointAt("");
  for (int i = 0; i < 40; ++i)
    Must(client.Update(AnyHandle(1, 1, 0), std::string(200'000, static_cast<char>(i))));
  ASSERT_TRUE(Eventually([&] { return primary.Metric("slotstore_log_bytes") < 3e6; }));
  link.PointAt(primary.address());
  ASSERT_TRUE(InSync(client, replica.client()));
  EXPECT_EQ(replica.Metric(kResyncs), 1);
  ASSERT_OK(mirror.Sync());
  EXPECT_EQ(mirror.Digest(), primary.Ok({"digest"}));
  link.PointAt("");
  replica.Restart(SIGKILL);
  EXPECT_EQ(replica.Ok({"digest"}), primary.Ok({"digest"}));
}

TEST_F(Replication, ReplicaKeepsItsDataRatherThanFollowAnEmptyUnrelatedOrRestoredPrimary) {
  const TempDir backup;
  primary.Stop();
  std::filesystem::copy(primary.data_dir(), backup.path());
  primary.Start();
  Must(client.Create("p", "after the backup"));
  ASSERT_TRUE(InSync(client, replica.client()));
  const std::string digest = replica.Ok({"digest"});

  const ServerProcess empty;
  const ServerProcess unrelated;
  Must(unrelated.client().CreatePool({"q", "bytes"}));
  const ServerProcess restored(kInMemory, {"--data-dir", backup.path()});
  for (const ServerProcess* other : {&empty, &unrelated, &restored}) {
    link.PointAt(other->address());
    replica.Restart();
    ASSERT_TRUE(
        Eventually([&] { return replica.log().find("refusing to follow") != std::string::npos; }));
    EXPECT_THAT(replica.Ok({"stats"}),
                HasSubstr(other == &restored ? "backup" : "empty or unrelated"));
    EXPECT_EQ(replica.Ok({"digest"}), digest);
  }
}

TEST_F(Replication, PromotedAsynchronousReplicaStartsANewHistoryAndTheOldPrimaryRejoins) {
  const AnyHandle destroyed = Must(client.Create("p", "destroyed"));
  Must(client.Destroy(destroyed));
  ASSERT_TRUE(InSync(client, replica.client()));
  const Client either(primary.address() + "," + replica.address());
  link.PointAt("");
  const AnyHandle lost = Must(either.Create("p", "never replicated"));
  primary.Stop(SIGKILL);

  EXPECT_THAT(replica.Ok({"promote"}), HasSubstr("new history id"));
  EXPECT_EQ(replica.Ok({"--json", "promote"}), R"({"history_changed":false})");
  EXPECT_NE(Must(replica.client().Create("p", "new")), destroyed);
  EXPECT_ERROR(either.Get(lost), Reason::kHistoryChanged);

  primary.Start(Words{"--follow", replica.address()});
  EXPECT_TRUE(InSync(replica.client(), primary.client()));
  EXPECT_EQ(primary.Metric(kResyncs), 1);
}

class SynchronousReplication : public testing::Test {
 protected:
  void SetUp() override { Must(client.CreatePool({"p", "bytes"})); }

  ServerProcess primary{kOnDisk, {"--sync-replica", "standby"}};
  ServerProcess standby{kOnDisk, {"--follow", primary.address(), "--name", "standby"}};
  const Client client = primary.client();
};

TEST_F(SynchronousReplication, WriteWaitsForTheStandbyAndNoOtherReplicaShowsItFirst) {
  const ServerProcess other(kInMemory, {"--follow", primary.address()});
  ASSERT_TRUE(InSync(client, other.client()));
  standby.Stop();
  EXPECT_ERROR(client.WithTimeout(milliseconds(300)).Create("p", "waits"),
               Reason::kDeadlineExceeded);
  EXPECT_TRUE(Must(other.client().List("p")).empty());
  EXPECT_GT(primary.Metric("slotstore_unconfirmed_bytes"), 0);
  EXPECT_THAT(primary.Ctl({"--timeout", "0.2", "stats"}).err,
              HasSubstr("waiting for the synchronous replica"));

  const ServerProcess impostor(kInMemory, {"--follow", primary.address(), "--name", "standby"});
  EXPECT_TRUE(
      Eventually([&] { return impostor.log().find("--durability sync") != std::string::npos; }));
  standby.Start();
  EXPECT_EQ(Must(client.List("p")).size(), 1U);
  EXPECT_TRUE(InSync(client, other.client()));
}

TEST_F(SynchronousReplication, FailoverUnderWritesLosesNothingAndRepeatsNoHandle) {
  const Client either(primary.address() + "," + standby.address(),
                      {.timeout = milliseconds(30'000)});
  Mirror mirror(either);
  std::atomic<int> writes = 0;
  const auto churn = [&] {
    std::vector<AnyHandle> handles;
    for (int i = 0; i < 150; ++i, ++writes) {
      handles.push_back(Must(either.Create("p", "x")));
      if (i % 2 == 0) Must(either.Destroy(handles.back()));
    }
    return handles;
  };
  std::vector<std::future<std::vector<AnyHandle>>> writers(4);
  for (auto& writer : writers) writer = std::async(std::launch::async, churn);
  ASSERT_TRUE(Eventually([&] { return writes > 200; }));
  primary.Stop(SIGKILL);
  EXPECT_EQ(standby.Ok({"--json", "promote"}), R"({"history_changed":false})");

  std::set<AnyHandle> issued;
  for (auto& writer : writers) {
    for (const AnyHandle handle : writer.get()) EXPECT_TRUE(issued.insert(handle).second) << handle;
  }
  EXPECT_EQ(Must(either.List("p")).size(), 300U);
  ASSERT_OK(mirror.Sync());
  EXPECT_EQ(mirror.Digest(), standby.Ok({"digest"}));
  EXPECT_EQ(standby.Metric("slotstore_watch_resyncs_total"), 0);

  primary.Start(Words{"--follow", standby.address()});
  EXPECT_TRUE(InSync(standby.client(), primary.client()));
}

TEST_F(SynchronousReplication, CreateWhoseReplyIsLostHappensOnceAcrossReconnectRestartAndFailover) {
  Proxy link(primary.address());
  const Client caller(link.address(), {.timeout = milliseconds(30'000)});
  for (uint32_t round = 0; round < 3; ++round) {
    const uint64_t revision = Must(caller.Revision());
    link.DropReplies();
    auto create = std::async(std::launch::async, [&] { return caller.Create("p", "once"); });
    ASSERT_TRUE(Eventually([&] { return Must(client.Revision()) > revision; }));
    if (round == 1) primary.Restart(SIGKILL);
    if (round == 2) {
      primary.Stop(SIGKILL);
      standby.Ok({"promote"});
    }
    link.PointAt(round == 2 ? standby.address() : primary.address());
    EXPECT_EQ(Must(create.get()), AnyHandle(1, 1, round));
    EXPECT_EQ(Must(caller.List("p")).size(), round + 1);
  }
}

TEST(Standby, LoadThatWaitsForItDoesNotHoldUpItsFirstSnapshot) {
  const TempDir files;
  Must(Client::Local().Save(files / "empty"));
  ServerProcess primary(kOnDisk, {"--sync-replica", "standby"});
  ServerProcess standby(kOnDisk, {"--follow", primary.address(), "--name", "standby"});
  Must(primary.client().Revision());
  standby.Stop();
  auto load = std::async(std::launch::async, [&] {
    return primary.client().Load(files / "empty", {.mode = LoadMode::kRollback});
  });
  ASSERT_TRUE(Eventually([&] { return primary.Metric("slotstore_unconfirmed_bytes") > 0; }));
  standby.Start();
  EXPECT_OK(load.get());
}

TEST(SlowLink, ReplicaConvergesUnderSteadyWritesWithATinyHistory) {
  for (const auto storage : {kInMemory, kOnDisk}) {
    const ServerProcess primary(storage,
                                {"--history-bytes", "4096", "--snapshot-log-bytes", "64KiB"});
    const Client client = primary.client();
    Must(client.CreatePool({"p", "bytes"}));
    const std::vector<AnyHandle> handles = Fill(client, "p", 4000, std::string(1000, 'a'));
    const AnyHandle large = Must(client.Create("p", std::string(1 << 20, 'L')));
    Proxy link(primary.address());
    link.LimitReplies(4'000'000);
    const ServerProcess replica(kInMemory, {"--follow", link.address()});

    size_t writes = 0;
    const Client impatient = replica.client().WithTimeout(milliseconds(1));
    ASSERT_TRUE(Eventually(
        [&] {
          const uint64_t revision = ++writes % 200 == 0
                                        ? Must(client.Update(large, std::string(1 << 20, 'M')))
                                        : Must(client.Update(handles[writes * 997 % handles.size()],
                                                             std::string(1000, 'b')));
          return writes > 400 && impatient.Revision().value_or(0) + 5 > revision;
        },
        std::chrono::seconds(60)));
    EXPECT_TRUE(InSync(client, replica.client()));
    EXPECT_EQ(replica.Metric(kResyncs), 0);
  }
}

}  // namespace
}  // namespace slotstore::test
