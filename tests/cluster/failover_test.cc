// One group, on real servers and a real etcd.
#include <filesystem>
#include <list>
#include <set>

#include "slotstore/client/mirror.h"
#include "slotstore/client/session.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/tests/cluster/fixture.h"
#include "slotstore/tests/system/harness/certificates.h"
#include "slotstore/tests/system/harness/proxy.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using testing::HasSubstr;

class Failover : public InCluster {
 protected:
  Client Begin(const Words& names, const Words& more = {}) {
    cluster.AddAll(names, more);
    Client client = cluster[names.back()].client();
    Must(client.CreatePool({"p", "bytes"}));
    return client;
  }
  // A read that no client library redirects.
  absl::Status ReadAt(const std::string& name, uint64_t min_revision = 0) {
    grpc::ClientContext context;
    v1::GetRequest request;
    v1::GetResponse response;
    request.set_min_revision(min_revision);
    return internal::FromGrpc(v1::Store::Stub(internal::OpenChannel(cluster[name].address()))
                                  .Get(&context, request, &response));
  }
};

TEST_F(Failover, StandbyTakesOverWithHandlesSessionsAndMirrorsIntact) {
  const Client client = Begin({"a1", "a2", "a3"});
  const Session session = Must(Session::Open(client, {.ttl = std::chrono::seconds(2)}));
  const AnyHandle owned = Must(session.client().Create("p", "mine", {.owner = session.id()}));
  const AnyHandle dead = Must(client.Create("p", "dead"));
  Must(client.Destroy(dead));
  Mirror mirror(client);
  ASSERT_OK(mirror.Sync());
  SteadyWriter writer(client);
  writer.AwaitMore();

  const std::string standby = cluster.Standby("a");
  const double epoch = cluster[standby].Metric("slotstore_epoch");
  EXPECT_TRUE(Eventually([&] { return cluster[standby].Metric("slotstore_is_standby") == 1; }));
  cluster["a1"].Stop(SIGKILL);
  EXPECT_EQ(cluster.Primary("a", "a1"), standby);
  writer.AwaitMore();
  cluster["a1"].Start();
  writer.AwaitMore();
  writer.StopAndCheck(1);

  EXPECT_ERROR(client.Get(dead), Reason::kStaleHandle);
  EXPECT_OK(session.client().Update(owned, "still mine"));
  ASSERT_OK(mirror.Sync());
  EXPECT_EQ(mirror.resyncs(), 0U);
  EXPECT_EQ(mirror.Digest(), cluster.AwaitAgreement("default"));
  EXPECT_EQ(cluster[standby].Metric("slotstore_failovers_total"), 1);
  EXPECT_GT(cluster["a1"].Metric("slotstore_epoch"), epoch);
}

TEST_F(Failover, PrimaryThatIsPausedPastItsLeaseLosesNoAcknowledgedWrite) {
  const Client client = Begin({"a1", "a2", "a3"});
  Mirror mirror(cluster["a1"].client());
  ASSERT_OK(mirror.Sync());
  SteadyWriter writer(cluster["a1"].client());
  writer.AwaitMore();
  cluster["a1"].process().Signal(SIGSTOP);
  cluster.Primary("a", "a1");
  // The writer and the mirror were both left hanging, and knew only that server.
  writer.AwaitMore();
  ASSERT_OK(mirror.WaitFor(Must(client.Revision())));
  cluster["a1"].process().Signal(SIGCONT);
  EXPECT_FALSE(ReadAt("a1").ok());
  writer.AwaitMore();
  writer.StopAndCheck();
  ASSERT_OK(mirror.Sync());
  EXPECT_EQ(mirror.resyncs(), 0U);
  EXPECT_EQ(mirror.Digest(), cluster.AwaitAgreement("default"));
}

TEST_F(Failover, CreateWhoseReplyIsLostHappensOnceAcrossAFailover) {
  const Client client = Begin({"a1", "a2", "a3"});
  Proxy link(cluster["a1"].address());
  const Client through(link.address(), {.timeout = std::chrono::seconds(30)});
  const uint64_t revision = Must(through.Revision());
  link.DropReplies();
  absl::StatusOr<AnyHandle> created;
  std::jthread creator([&] { created = through.Create("p", "once"); });
  ASSERT_TRUE(Eventually([&] { return Must(client.Revision()) > revision; }));
  const AnyHandle first = Must(client.List("p"))[0].handle;
  cluster["a1"].Stop(SIGKILL);
  creator.join();
  EXPECT_EQ(Must(created), first);
  EXPECT_EQ(Must(client.List("p")).size(), 1U);
}

TEST_F(Failover, OldPrimaryDropsTheTailThatNobodyWasShown) {
  const Client client = Begin({"a1", "a2"});
  const AnyHandle kept = Must(client.Create("p", "kept"));
  cluster["a2"].Stop(SIGKILL);
  EXPECT_THAT(cluster["a1"].Ctl({"--timeout", "0.5", "create", "p", "lost", "--name", "lost"}),
              FailedWith("DEADLINE_EXCEEDED", "waiting for a standby"));
  EXPECT_EQ(cluster["a1"].Metric("slotstore_waiting_for_standby"), 1);
  cluster["a1"].Stop(SIGKILL);
  cluster["a2"].Start();
  // Alone it serves what it has, and takes no write.
  EXPECT_EQ(Must(client.Get(kept)), "kept");
  cluster["a1"].Start();
  cluster.AwaitHealthy("a");
  cluster.AwaitAgreement("default");
  EXPECT_ERROR(client.Find("lost"), Reason::kNameNotFound);
  EXPECT_EQ(cluster["a1"].Metric("slotstore_replica_full_resyncs_total"), 1);
}

TEST_F(Failover, OnlyAHolderTakesOverUnlessAnOperatorInsists) {
  const Client client = Begin({"a1", "a2", "a3"});
  const std::string standby = cluster.Standby("a");
  const std::string other = standby == "a2" ? "a3" : "a2";
  EXPECT_THAT(cluster[other].Ctl({"promote"}), FailedWith("INVALID_REQUEST", "switchover"));
  const AnyHandle early = Must(client.Create("p", "early", {.name = "early"}));
  cluster.AwaitAgreement("default");
  cluster[other].Stop();
  Must(client.Create("p", "late"));
  for (const std::string& name : {std::string("a1"), standby}) cluster[name].Stop(SIGKILL);
  // Under the standby's name and address, but without its data.
  std::filesystem::remove_all(cluster[standby].data_dir());
  for (const std::string& name : {standby, other}) {
    cluster[name].Start();
    ASSERT_TRUE(Says(name, "can take over without losing writes"));
  }
  EXPECT_THAT(cluster[other].Ok({"cluster", "status"}), HasSubstr("group a: no primary"));
  ASSERT_TRUE(Promotes(other));
  EXPECT_ERROR(client.Get(early), Reason::kHistoryChanged);
  cluster["a1"].Start();
  cluster.AwaitAgreement("default");
  EXPECT_EQ(cluster["a1"].Ok({"list", "p"}), ToString(early));
}

TEST_F(Failover, PromotionByHandIsRefusedWhileARunningServerHasMore) {
  const Client client = Begin({"a1", "a2"});
  cluster.AddAll({"a3", "a4"});
  cluster.AwaitAgreement("default");
  cluster["a3"].Stop();
  const AnyHandle late = Must(client.Create("p", "late"));
  cluster.AwaitAgreement("default");
  for (const std::string name : {"a1", "a2"}) cluster[name].process().Signal(SIGSTOP);
  cluster["a3"].Start();
  ASSERT_TRUE(Says("a4", "can take over without losing writes"));
  ASSERT_TRUE(Eventually(
      [&] { return cluster["a3"].Ctl({"promote"}).err.find(R"("a4" at )") != std::string::npos; }));
  EXPECT_THAT(cluster["a3"].Ok({"cluster", "status"}),
              testing::ContainsRegex("POSITION.* a3 +replica +[^ ]+ +[^ ]+ +[1-9][0-9]* +- "));
  ASSERT_TRUE(Promotes("a4"));
  EXPECT_EQ(cluster["a3"].Ok({"get", ToString(late)}), "late");
  for (const std::string name : {"a1", "a2"}) cluster[name].Stop(SIGKILL);
}

TEST_F(Failover, PrimaryStopsServingWithoutEtcdAndGoesOnWhenThatReturns) {
  const Client client = Begin({"a1", "a2"});
  const AnyHandle object = Must(client.Create("p", "v"));
  const uint64_t revision = Must(client.Revision());
  const absl::Status at_replica = ReadAt("a2");
  EXPECT_ERROR(at_replica, Reason::kNotPrimary);
  EXPECT_EQ(ErrorDetail(at_replica, kPrimaryDetail), cluster["a1"].address());
  const std::string both = cluster["a1"].address() + "," + cluster["a2"].address();
  EXPECT_EQ(RunToEnd({BIN_DIR "/slotctl", "--server", both, "health"}).out, "serving\n");
  etcd.Kill();
  EXPECT_TRUE(Eventually([&] { return ReasonOf(ReadAt("a1")) == Reason::kUnavailable; }));
  EXPECT_TRUE(Eventually([&] { return cluster["a1"].Ctl({"health"}).exit_code == 1; }));
  EXPECT_OK(ReadAt("a2", revision));
  const Outcome status = cluster["a2"].Ctl({"cluster", "status"});
  EXPECT_THAT(status.out, HasSubstr("problem at a1: UNAVAILABLE"));
  EXPECT_THAT(status.err, HasSubstr("the roles may be out of date"));
  EXPECT_GT(cluster["a1"].Metric("slotstore_etcd_failures_total"), 0);
  etcd.Start();
  EXPECT_OK(client.Update(object, "w"));
  cluster.AwaitAgreement("default");
}

TEST_F(Failover, GoingOnAloneStrikesTheStandbyOffFirst) {
  const Client client = Begin({"a1", "a2"}, {"--without-standby", "continue"});
  cluster["a2"].Stop(SIGKILL);
  const AnyHandle alone = Must(client.Create("p", "alone"));
  cluster["a1"].Stop();
  cluster["a2"].Start();
  ASSERT_TRUE(Says("a2", R"(directory of "a1" can take over)"));
  cluster["a1"].Start();
  EXPECT_EQ(cluster.Standby("a"), "a2");
  cluster["a1"].Stop();
  EXPECT_EQ(Must(client.Get(alone)), "alone");
  EXPECT_OK(client.Update(alone, "again"));
}

TEST_F(Failover, StalledStandbyIsReplaced) {
  SteadyWriter writer(Begin({"a1", "a2", "a3"}));
  const std::string standby = cluster.Standby("a");
  cluster[standby].process().Signal(SIGSTOP);
  writer.AwaitMore();
  cluster[standby].process().Signal(SIGCONT);
  EXPECT_NE(cluster.Standby("a"), standby);
  writer.StopAndCheck();
  cluster.AwaitAgreement("default");
}

TEST_F(Failover, StalledStandbyIsNotGivenUpForAReplicaThatIsSilentToo) {
  const Client client = Begin({"a1", "a2", "a3"}, {"--lease-seconds", "8"});
  const AnyHandle kept = Must(client.Create("p", "kept"));
  cluster.AwaitAgreement("default");
  const std::string standby = cluster.Standby("a");
  const Words replicas = {standby == "a2" ? "a3" : "a2", standby};
  for (const std::string& name : replicas) cluster[name].process().Signal(SIGSTOP);
  EXPECT_THAT(cluster["a1"].Ctl({"--timeout", "2.5", "create", "p", "waits"}),
              FailedWith("DEADLINE_EXCEEDED", ""));
  cluster["a1"].Stop();
  for (const std::string& name : replicas) cluster[name].process().Signal(SIGCONT);
  EXPECT_EQ(cluster.Primary("a", "a1"), standby);
  EXPECT_OK(client.Update(kept, "again"));
}

TEST_F(Failover, IdleReplicaCanBecomeTheStandbyAfterEtcdWasAway) {
  const Client client = Begin({"a1", "a2", "a3"}, {"--lease-seconds", "8"});
  const std::string standby = cluster.Standby("a");
  cluster.AwaitAgreement("default");
  etcd.Kill();
  // Two seconds' worth, which is well within the lease.
  ASSERT_TRUE(
      Eventually([&] { return cluster[standby].Metric("slotstore_etcd_failures_total") > 40; }));
  cluster[standby].Stop(SIGKILL);
  etcd.Start();
  EXPECT_OK(client.Create("p", "v"));
}

TEST_F(Failover, HealthyGroupWritesNothingToEtcd) {
  cluster.AddAll({"a1", "a2", "a3"});
  const auto after_more_reads = [&] {
    const double wanted = cluster["a1"].Metric("slotstore_etcd_requests_total") + 16;
    EXPECT_TRUE(
        Eventually([&] { return cluster["a1"].Metric("slotstore_etcd_requests_total") > wanted; }));
    return etcd.Metric("etcd_mvcc_put_total");
  };
  const double writes = after_more_reads();
  EXPECT_GT(writes, 0);
  EXPECT_EQ(after_more_reads(), writes);
}

TEST_F(Failover, PrimaryWithAFullDiskResigns) {
  const Client client = Begin({"a1", "a2", "a3"});
  ASSERT_EQ(RunToEnd({"prlimit", "--pid", Concat(cluster["a1"].process().pid()), "--fsize=50000"})
                .exit_code,
            0);
  EXPECT_ERROR(client.Create("p", std::string(100'000, 'v')), Reason::kStorageFailed);
  cluster.Primary("a", "a1");
  EXPECT_OK(client.Create("p", std::string(100'000, 'v')));
}

TEST_F(Failover, RollingRestartWithSwitchoversFailsNoCallAndResyncsNobody) {
  const Client client = Begin({"a1", "a2", "a3"});
  Mirror mirror(client);
  ASSERT_OK(mirror.Sync());
  SteadyWriter writer(client);
  for (const std::string name : {"a3", "a2"}) {
    cluster[name].Restart();
    cluster.AwaitHealthy("a");
  }
  const std::string standby = cluster.Standby("a");
  EXPECT_THAT(cluster["a3"].Ok({"cluster", "switchover"}),
              HasSubstr(standby + " is the primary of group a"));
  cluster["a1"].Restart();
  cluster.AwaitHealthy("a");
  EXPECT_THAT(cluster["a2"].Ok({"--json", "cluster", "switchover", "a", "--to", "a1"}),
              HasSubstr(R"("name":"a1")"));
  EXPECT_THAT(cluster["a2"].Ctl({"cluster", "switchover", "--to", "a9"}),
              FailedWith("NO_STANDBY", "a9"));
  EXPECT_THAT(cluster["a2"].Ctl({"cluster", "switchover", "z"}),
              FailedWith("GROUP_NOT_FOUND", "z"));
  writer.AwaitMore();
  writer.StopAndCheck();
  ASSERT_OK(mirror.Sync());
  EXPECT_EQ(mirror.resyncs(), 0U);
  EXPECT_EQ(mirror.Digest(), cluster.AwaitAgreement("default"));
  for (const std::string& name : cluster.Names())
    EXPECT_EQ(cluster[name].Metric("slotstore_replica_full_resyncs_total"), 0) << name;
}

TEST_F(Failover, LoneServersDataFoundsAGroupAndALostEtcdNeedsAnOperator) {
  ServerProcess lone(kOnDisk);
  const Client client = lone.client();
  Must(client.CreatePool({"p", "bytes"}));
  const AnyHandle object = Must(client.Create("p", "old"));
  lone.Stop();
  lone.Start(cluster.FlagsFor("a1"));
  cluster.Add("a2");
  EXPECT_OK(client.Update(object, "new"));

  cluster["a2"].Stop();
  lone.Stop();
  const EtcdProcess blank({});
  ClusterProcesses anew(blank.address());
  lone.Start(anew.FlagsFor("a1"));
  cluster["a2"].Start(anew.FlagsFor("a2"));
  ASSERT_TRUE(Says("a2", "etcd has no record of group a"));
  lone.Ok({"promote"});
  lone.Ok({"update", ToString(object), "newer"});
  EXPECT_EQ(cluster["a2"].Ok({"get", ToString(object)}), "newer");
}

TEST_F(Failover, StoredKeysAndMemberFileOfVersionOneStillWork) {
  const std::filesystem::path fixture = SOURCE_DIR "/tests/fixtures/cluster-v1";
  const Words lines = Lines(ReadFile(fixture / "etcd.txt"));
  for (size_t i = 0; i + 1 < lines.size(); i += 2) etcd.Ctl({"put", lines[i], lines[i + 1]});
  const TempDir home;
  std::filesystem::copy(fixture / "data", home / "data");
  const ServerProcess server(kInMemory, cluster.FlagsFor("b1", {"--data-dir", home / "data",
                                                                "--without-standby", "continue"}));
  EXPECT_EQ(server.Ok({"--world", "moved", "get", "@hero"}), "hp=30");
  EXPECT_THAT(server.Ctl({"--timeout", "0.3", "digest"}),
              FailedWith("UNAVAILABLE", "group a has no primary"));

  etcd.Ctl({"put", "/slotstore/version", "2"});
  cluster.Add("a1");
  EXPECT_TRUE(Says("a1", R"(have version "2")"));
}

TEST(ClusterFlags, ThatCannotWorkAreRefusedByName) {
  const TempDir home;
  const auto refusal = [&](Words flags, int exit_code = 2) {
    flags.insert(flags.begin(), {BIN_DIR "/slotstored", "--metrics-listen", "127.0.0.1:0"});
    const Outcome outcome = RunToEnd(flags);
    EXPECT_EQ(outcome.exit_code, exit_code);
    return outcome.err;
  };
  const EtcdProcess etcd({});
  const auto joining = [&](Words flags) {
    flags.insert(flags.end(), {"--etcd", etcd.address(), "--data-dir", home / "data"});
    return flags;
  };
  EXPECT_THAT(refusal({"--group", "a"}), HasSubstr("--group needs --etcd"));
  EXPECT_THAT(refusal({"--etcd", etcd.address(), "--group", "a"}), HasSubstr("needs --data-dir"));
  EXPECT_THAT(refusal({"--etcd", "127.0.0.1:1,,"}), HasSubstr("--etcd"));
  EXPECT_THAT(refusal(joining({})), HasSubstr("--etcd needs --group"));
  EXPECT_THAT(refusal(joining({"--group", "a/b"})), HasSubstr("letters"));
  EXPECT_THAT(refusal(joining({"--group", "a", "--durability", "none"})),
              HasSubstr("--durability sync"));
  EXPECT_THAT(refusal(joining({"--group", "a", "--follow", "127.0.0.1:1"})), HasSubstr("--follow"));
  EXPECT_THAT(refusal(joining({"--group", "a", "--listen", "0.0.0.0:0"})),
              HasSubstr("--advertise"));
  ServerProcess(kInMemory, joining({"--group", "a"})).Stop();
  EXPECT_THAT(refusal(joining({"--group", "b", "--listen", "127.0.0.1:0"}), 1),
              HasSubstr(R"(belongs to group "a")"));
  EXPECT_THAT(ServerProcess().Ctl({"cluster", "status"}), FailedWith("GROUP_NOT_FOUND", "--etcd"));
}

TEST(EtcdOfThree, OverMutualTlsOutlivesEachMemberWhileServersUseTlsAndTokens) {
  const Certificates certificates;
  certificates.Issue("ca");
  for (const std::string name : {"etcd", "server"}) certificates.Issue(name, "ca");
  Words peers;
  std::string initial;
  {
    std::list<Socket> free_ports;
    for (int i = 0; i < 3; ++i) {
      peers.push_back("http://" + Loopback(free_ports.emplace_back(Socket::Listen()).port()));
      initial += Concat(i == 0 ? "" : ",", "e", i, "=", peers.back());
    }
  }
  std::list<EtcdProcess> members;
  std::string endpoints;
  for (size_t i = 0; i < peers.size(); ++i) {
    members.emplace_back(EtcdProcess::Options{
        .flags = {"--name", Concat("e", i), "--listen-peer-urls", peers[i],
                  "--initial-advertise-peer-urls", peers[i], "--initial-cluster", initial,
                  "--cert-file", certificates.Pem("etcd"), "--key-file", certificates.Key("etcd"),
                  "--client-cert-auth", "--trusted-ca-file", certificates.Pem("ca")},
        .scheme = "https",
        .awaits_peers = true});
    endpoints += Concat(i == 0 ? "" : ",", members.back().address());
  }
  const TempDir files;
  WriteFile(files / "tokens",
            "root secret-of-the-root admin\npeer secret-of-the-peers replicate\n");
  WriteFile(files / "token", "secret-of-the-peers\n");
  ClusterProcesses cluster(
      endpoints,
      certificates.Showing(
          "server", {"--follow-tls-ca", certificates.Pem("ca"), "--token-file", files / "tokens",
                     "--follow-token-file", files / "token", "--etcd-tls-ca",
                     certificates.Pem("ca"), "--etcd-tls-cert", certificates.Pem("server"),
                     "--etcd-tls-key", certificates.Key("server")}),
      {"secret-of-the-root", Tls{ReadFile(certificates.Pem("ca"))}});
  cluster.AddAll({"a1", "a2", "b1", "b2"});
  const Client client = cluster.client();
  Must(client.CreatePool({"p", "bytes"}));
  SteadyWriter writer(client);
  std::string group = "a";
  for (EtcdProcess& member : members) {
    member.Kill();
    EXPECT_OK(client.MoveWorld("default", group = group == "a" ? "b" : "a"));
    writer.AwaitMore();
    member.Start();
    ASSERT_TRUE(Eventually([&] { return member.serving(); }));
  }
  writer.StopAndCheck();

  const ServerProcess stranger(
      kOnDisk, {"--etcd", endpoints, "--group", "c", "--etcd-tls-ca", certificates.Pem("ca")});
  EXPECT_THAT(stranger.Ctl({"--timeout", "0.3", "world", "create", "w"}),
              FailedWith("UNAVAILABLE", "etcd"));
}

}  // namespace

}  // namespace slotstore::test
