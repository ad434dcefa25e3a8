// Worlds over several groups, on real servers and a real etcd.
#include "slotstore/server/cluster/placement.h"

#include <filesystem>
#include <future>
#include <map>

#include "slotstore/client/mirror.h"
#include "slotstore/client/session.h"
#include "slotstore/internal/replication.grpc.pb.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/server/runtime/system_runtime.h"
#include "slotstore/tests/cluster/fixture.h"
#include "slotstore/tests/history/fixture.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using testing::HasSubstr;

class Worlds : public InCluster {
 protected:
  void SetUp() override { cluster.AddAll({"a1", "a2", "b1", "b2"}); }
  // Every retry of it has the same request id.
  v1::CreateObjectResponse CreateOnceAt(const std::string& name) {
    v1::CreateObjectRequest request;
    request.set_pool("p");
    request.set_value("once");
    request.set_request_id("a request id of some length");
    grpc::ClientContext context;
    v1::CreateObjectResponse response;
    EXPECT_TRUE(v1::Store::Stub(internal::OpenChannel(cluster[name].address()))
                    .CreateObject(&context, request, &response)
                    .ok());
    return response;
  }
};

TEST_F(Worlds, TransferBetweenGroupsEndsInOneWorldWhicheverPrimaryDies) {
  const Client any = cluster.client().WithTimeout(std::chrono::seconds(60));
  std::map<std::string, Client> worlds;
  for (const std::string group : {"a", "b"}) {
    worlds.emplace(group, Must(any.CreateWorld(group)));
    Must(any.MoveWorld(group, group));
  }
  Must(worlds.at("a").CreatePool({"p", "bytes"}));
  Must(worlds.at("a").Create("p", "hero", {.name = "ann"}));
  const auto send = [&](const std::string& from, const std::string& to) {
    return worlds.at(from).Transfer({Target::Named("ann")}, to);
  };
  Must(send("a", "b"));
  Must(send("b", "a"));

  // While the target's standby is stopped, the objects can leave and cannot arrive.
  for (const auto& [from, to, victim] : {std::tuple("a", "b", "a"), {"b", "a", "a"}}) {
    const std::string primary = cluster.Primary(victim);
    const Client source = cluster[cluster.Primary(from)].client();
    Process& standby = cluster[cluster.Standby(to)].process();
    const uint64_t logged = Must(source.DescribeServer()).log_position();
    standby.Signal(SIGSTOP);
    auto transfer = std::async(std::launch::async, send, from, to);
    ASSERT_TRUE(Eventually([&] { return Must(source.DescribeServer()).log_position() > logged; }));
    cluster[primary].Stop(SIGKILL);
    standby.Signal(SIGCONT);
    // The new primary takes no write until it has a standby of its own.
    cluster.Primary(victim, /*other_than=*/primary);
    cluster[primary].Start();
    const TransferResult result = Must(transfer.get());
    EXPECT_EQ(Must(worlds.at(to).Find("ann")), result.handle_pairs.at(0).second);
    EXPECT_EQ(Must(worlds.at(to).List("p")).size(), 1U);
    EXPECT_TRUE(Must(worlds.at(from).List("p")).empty());
    cluster.AwaitHealthy(victim);
  }
}

TEST_F(Worlds, SpreadOverTheGroupsAndAnyServerFindsThem) {
  for (int i = 0; i < 9; ++i) {
    const std::string world = Concat("match/", i);
    cluster["a2"].Ok({"world", "create", world});
    cluster["b2"].Ok({"--world", world, "pool", "create", "p", "--type", "bytes"});
    EXPECT_EQ(cluster["a1"].Ok({"--world", world, "create", "p", world}), "1:1:0");
    EXPECT_EQ(cluster["b1"].Ok({"--world", world, "get", "1:1:0"}), world);
  }
  std::map<std::string, int> by_group;
  for (const v1::World& world : Must(cluster["b2"].client().ListWorlds()))
    ++by_group[world.group()];
  EXPECT_EQ(by_group["a"] + by_group["b"], 10);
  EXPECT_NEAR(by_group["a"], 5, 1);

  const TempDir files;
  for (const std::string& name : cluster.Names()) {
    ServerProcess& server = cluster[name];
    EXPECT_THAT(server.Ctl({"world", "create", "match/3"}), FailedWith("WORLD_EXISTS", "match/3"));
    for (const std::string command : {"digest", "watch", "compact"})
      EXPECT_THAT(server.Ctl({"--world", "none", command}), FailedWith("WORLD_NOT_FOUND", "none"));
    for (const std::string command : {"digest", "stats", "compact"})
      server.Ok({"--world", "match/3", command});
    server.Ok({"--world", "match/3", "save", files / "save"});
    server.Ok({"--world", "copy of " + name, "load", files / "save"});
    EXPECT_EQ(cluster.AwaitAgreement("copy of " + name), cluster.AwaitAgreement("match/3"));
    server.Ok({"world", "drop", "copy of " + name});
  }
  EXPECT_EQ(Lines(cluster["a2"].Ok({"world", "list"})).size(), 10U);
  EXPECT_THAT(
      cluster["a2"].Ok({"cluster", "status"}),
      testing::ContainsRegex("group b: epoch [0-9]+\n.*b1 +primary.*b2 +standby.* worlds: match/"));
  EXPECT_THAT(Lines(cluster["a2"].Ok({"--json", "cluster", "status"})).at(0),
              HasSubstr(R"("worlds":["default",)"));
}

TEST_F(Worlds, OneOfManyRacingCreatesWins) {
  for (int round = 0; round < 5; ++round) {
    std::atomic<int> winners = 0;
    std::vector<std::jthread> racers;
    for (const std::string& name : cluster.Names()) {
      racers.emplace_back([&, client = cluster[name].client()] {
        const auto created = client.CreateWorld(Concat("w", round));
        EXPECT_TRUE(created.ok() || ReasonOf(created.status()) == Reason::kWorldExists)
            << created.status();
        winners += created.ok() ? 1 : 0;
      });
    }
    racers.clear();
    EXPECT_EQ(winners, 1);
    cluster.AwaitAgreement(Concat("w", round));
  }
}

TEST_F(Worlds, MoveKeepsHandlesRevisionSessionsRequestIdsAndMirrors) {
  const Client client = cluster["b2"].client();
  Must(client.CreatePool({"p", "bytes"}));
  const std::vector<AnyHandle> filled = Fill(client, "p", 20'000, "v");
  Must(client.Destroy(filled[7]));
  Must(client.CreatePool({"large", "json"}));
  const AnyHandle large =
      Must(client.Create("large", Concat("\"", std::string(5 << 20, 'x'), "\"")));
  Session session = Must(Session::Open(client));
  const AnyHandle owned = Must(
      session.client().Create("p", "mine", {.owner = session.id(), .destroy_with_owner = true}));
  const AnyHandle reserved = Must(session.client().Reserve("large", 1)).front();
  const std::string first_answer = CreateOnceAt("a1").SerializeAsString();
  Mirror mirror(client);
  Mirror ticked(client, {.pools = {"p"}, .tick = std::chrono::milliseconds(50)});
  for (Mirror* each : {&mirror, &ticked}) ASSERT_OK(each->Sync());
  SteadyWriter writer(client);

  for (const std::string group : {"b", "a", "b"}) {
    writer.AwaitMore();
    EXPECT_THAT(cluster["a2"].Ok({"cluster", "move", "default", group}),
                HasSubstr("after a pause of"));
    EXPECT_EQ(cluster.GroupOf("default"), group);
    for (Mirror* each : {&mirror, &ticked}) ASSERT_OK(each->Sync());
  }
  EXPECT_EQ(cluster["a2"].Ok({"cluster", "move", "default", "b"}), "default is in group b");
  EXPECT_EQ(CreateOnceAt("b1").SerializeAsString(), first_answer);
  writer.AwaitMore();
  writer.StopAndCheck(filled.size() + 1);
  EXPECT_ERROR(client.Get(filled[7]), Reason::kStaleHandle);
  EXPECT_EQ(Must(client.Get(large)).size(), (5U << 20) + 2);
  EXPECT_ERROR(client.Update(owned, "theirs"), Reason::kNotOwner);
  EXPECT_OK(session.client().Create("large", "1", {.handle = reserved}));
  ASSERT_OK(session.Close());
  EXPECT_ERROR(client.Get(owned), Reason::kStaleHandle);
  ASSERT_OK(mirror.Sync());
  EXPECT_EQ(mirror.resyncs() + ticked.resyncs(), 0U);
  EXPECT_EQ(mirror.Digest(), cluster.AwaitAgreement("default"));
  EXPECT_EQ(cluster["a1"].Metric("slotstore_move_pause_seconds_count"), 2);

  for (const std::string name : {"b2", "b1"}) cluster[name].Restart();
  EXPECT_EQ(mirror.Digest(), cluster.AwaitAgreement("default"));
}

TEST_F(InCluster, KeptHistoryGoesWithAWorldThroughMovesAndAFailover) {
  cluster.AddAll({"a1", "a2", "b1", "b2"}, KeepingHistory());
  const Client client = cluster.client();
  Must(client.CreatePool({"p", "json"}));
  Must(client.CreatePool({"large", "bytes"}));
  Digests digests;
  digests.Churn(cluster[cluster.Primary("a")], client, 2);
  Must(slotstore::History(client).Rewind(Moment::Revision(6)));
  digests.Note(client);
  // Enough for the history to be sent with the whole world a second time.
  const AnyHandle large = Must(client.Create("large", ""));
  for (int i = 0; i < 18; ++i) Must(client.Update(large, std::string(1'000'000, 'x')));
  Must(client.Destroy(large));
  for (const std::string group : {"b", "a", "b"}) {
    const std::string story = cluster["a1"].Ok({"history"});
    EXPECT_EQ(Must(client.MoveWorld("default", group)).history_problem(), "");
    EXPECT_EQ(cluster["a1"].Ok({"history"}), story);
    digests.Churn(cluster[cluster.Primary(group)], client, 1);
  }
  digests.ExpectAllReadable(client);
  cluster.AddAll({"b3"}, KeepingHistory());
  const Client newest = cluster["b3"].client().WithMinRevision(1);
  ASSERT_TRUE(Eventually(
      [&] { return Must(slotstore::History(newest).Describe()).oldest().number() == 0; }));
  cluster[cluster.Primary("b")].Stop(SIGKILL);
  digests.ExpectAllReadable(client);
  EXPECT_THAT(cluster["a1"].Ok({"watch", "p", "--replay", "2", "--speed", "max"}),
              HasSubstr("resync loaded"));
}

TEST_F(Worlds, RefusedMoveChangesNothing) {
  cluster.AddAll({"c1", "c2"}, {"--max-memory", "1MiB"});
  const Client client = cluster["a1"].client();
  Must(client.CreatePool({"p", "bytes"}));
  Fill(client, "p", 4000, std::string(1000, 'v'));
  const std::string digest = cluster.AwaitAgreement("default");
  EXPECT_THAT(cluster["b1"].Ctl({"cluster", "move", "default", "c"}),
              FailedWith("LIMIT_EXCEEDED", "--max-memory"));
  EXPECT_THAT(cluster["b1"].Ctl({"cluster", "move", "default", "z"}),
              FailedWith("GROUP_NOT_FOUND", "z"));
  EXPECT_THAT(cluster["b1"].Ctl({"cluster", "move", "default", "a/b"}),
              FailedWith("INVALID_NAME", "letters"));
  EXPECT_THAT(cluster["b1"].Ctl({"cluster", "move", "none", "b"}),
              FailedWith("WORLD_NOT_FOUND", "none"));
  cluster["b2"].Stop();
  EXPECT_THAT(cluster["a1"].Ctl({"--timeout", "1", "cluster", "move", "default", "b"}),
              FailedWith("UNAVAILABLE", "standby"));
  EXPECT_EQ(cluster.AwaitAgreement("default"), digest);
  EXPECT_EQ(cluster.GroupOf("default"), "a");
}

TEST_F(Worlds, OnlyAWorldsPrimaryMaySendIt) {
  grpc::ClientContext context;
  const auto stub = internal::Replication::NewStub(internal::OpenChannel(cluster["b1"].address()));
  const auto stream = stub->Receive(&context);
  internal::ReceiveRequest hello;
  hello.set_world("default");
  hello.set_group("b");
  stream->Write(hello);
  stream->WritesDone();
  EXPECT_THAT(stream->Finish().error_message(), HasSubstr("does not name the sender"));
}

TEST_F(Worlds, PromotionAfterEtcdIsLostDropsNoWorld) {
  cluster["a1"].Ok({"pool", "create", "p", "--type", "bytes"});
  for (const std::string name : {"b2", "b1", "a2", "a1"}) cluster[name].Stop();
  etcd.Ctl({"del", "--prefix", "/slotstore/"});
  // Having never held a world, this group makes a default one of its own.
  cluster["b1"].Start();
  ASSERT_TRUE(Promotes("b1"));
  cluster["a1"].Start();
  EXPECT_THAT(cluster["a1"].Ctl({"promote"}), FailedWith("WORLD_EXISTS", "also in group b"));
}

TEST_F(Worlds, OfAGroupThatEtcdHasLostAreNeitherMissingNorFree) {
  cluster["a1"].Ok({"world", "create", "match"});
  cluster["a1"].Ok({"cluster", "move", "match", "b"});
  cluster.AwaitAgreement("match");
  for (const std::string name : {"b2", "b1", "a2", "a1"}) cluster[name].Stop();
  etcd.Ctl({"del", "--prefix", "/slotstore/"});
  for (const std::string name : {"a1", "a2", "b1"}) cluster[name].Start();
  ASSERT_TRUE(Says("b1", "etcd has no record"));
  cluster.Add("b3");  // its empty directory founds nothing
  ASSERT_TRUE(Promotes("a1"));
  cluster["a1"].Ok({"pool", "create", "p", "--type", "bytes"});
  for (Words command : {Words{"world", "list"}, Words{"world", "create", "match"},
                        Words{"--world", "match", "digest"}}) {
    command.insert(command.begin(), {"--timeout", "1"});
    Outcome outcome = cluster["a1"].Ctl(command);
    EXPECT_EQ(std::exchange(outcome.out, ""), command.back() == "list" ? "default\n" : "");
    EXPECT_THAT(outcome, FailedWith("UNAVAILABLE", "group b"));
  }
  ASSERT_TRUE(Promotes("b1"));
  EXPECT_EQ(cluster["a1"].Ok({"world", "list"}), "default\nmatch");
}

TEST_F(Worlds, StoppedGroupFailsCallsInTimeUntilItIsRemoved) {
  ServerProcess& server = cluster["a1"];
  const TempDir files;
  server.Ok({"save", files / "save"});
  server.Ok({"world", "create", "match"});
  server.Ok({"cluster", "move", "match", "b"});
  const Words remove = {"cluster", "remove", "b"};
  EXPECT_THAT(server.Ctl(remove), FailedWith("INVALID_REQUEST", "is running"));
  for (const std::string name : {"b2", "b1"}) cluster[name].Stop();
  // For a while the client is still told of the stopped servers, and may report on those.
  EXPECT_TRUE(Eventually([&] {
    return server.Ctl({"--timeout", "1", "--world", "match", "load", files / "save"})
               .err.find("see cluster remove") != std::string::npos;
  }));
  EXPECT_THAT(server.Ctl(remove), FailedWith("INVALID_REQUEST", R"(such as "match")"));
  EXPECT_EQ(server.Ok({"cluster", "remove", "b", "--forget-worlds"}),
            "removed group b, with 1 world");
  EXPECT_THAT(server.Ctl(remove), FailedWith("GROUP_NOT_FOUND", "b"));
  server.Ok({"--world", "match", "load", files / "save"});
  EXPECT_TRUE(Eventually([&] { return server.Ctl({"world", "list"}).out == "default\nmatch\n"; }));
}

TEST_F(Worlds, DroppedNameIsFreeAtOnceAndARetriedDropSparesItsSuccessor) {
  ServerProcess& server = cluster["a1"];
  for (const std::string world : {"match", "other"}) {
    server.Ok({"world", "create", world});
    server.Ok({"cluster", "move", world, "b"});
  }
  v1::DropWorldRequest drop;
  drop.set_world("match");
  drop.set_request_id("once");
  const auto drop_at = [&](const std::string& name) {
    grpc::ClientContext context;
    v1::DropWorldResponse response;
    return v1::Store::Stub(internal::OpenChannel(cluster[name].address()))
        .DropWorld(&context, drop, &response);
  };
  ASSERT_TRUE(drop_at("b1").ok());
  EXPECT_THAT(drop_at("a1").error_message(), HasSubstr("NOT_PRIMARY"));
  for (const std::string name : {"b2", "b1"}) cluster[name].Stop();
  EXPECT_THAT(server.Ctl({"--world", "match", "digest"}), FailedWith("WORLD_NOT_FOUND", "match"));
  server.Ok({"world", "create", "match"});

  const Outcome listed = server.Ctl({"world", "list"});
  EXPECT_EQ(listed.out, "default\nmatch\n");
  EXPECT_EQ(listed.exit_code, 1);
  EXPECT_THAT(listed.err, HasSubstr("UNAVAILABLE: the list lacks the worlds of group b"));
  EXPECT_ERROR(server.client().WithTimeout(std::chrono::milliseconds(300)).ListWorlds(),
               Reason::kUnavailable);

  for (const std::string name : {"b1", "b2"}) cluster[name].Start();
  cluster.AwaitHealthy("b");
  EXPECT_TRUE(drop_at(cluster.Primary("b")).ok());
  EXPECT_EQ(server.Ok({"world", "list"}), "default\nmatch\nother");
}

TEST_F(Worlds, KeyThatACrashLeftWithoutItsWorldIsFreedByTheNextCall) {
  etcd.Ctl({"put", "/slotstore/worlds/lost", R"({"group":"b"})"});
  EXPECT_THAT(cluster["a1"].Ctl({"--world", "lost", "digest"}),
              FailedWith("WORLD_NOT_FOUND", "lost"));
  for (const std::string name : {"b2", "b1"}) cluster[name].Stop();
  EXPECT_EQ(cluster["a1"].Ok({"cluster", "remove", "b"}), "removed group b, with 0 worlds");
}

// What a sender's death just before and just after its commit leaves behind: a whole copy in both.
TEST_F(Worlds, CopyInBothGroupsIsServedOnlyWhereEtcdSays) {
  const Client client = cluster["a1"].client();
  Must(client.CreatePool({"p", "bytes"}));
  const AnyHandle object = Must(client.Create("p", "before"));
  const TempDir saved;
  const auto each_of_a = [&](auto act) {
    for (const std::string name : {"a2", "a1"}) act(cluster[name], saved / name);
  };
  each_of_a([](ServerProcess& server, const std::string& copy) {
    server.Stop();
    std::filesystem::copy(server.data_dir(), copy);
  });
  const std::string holders =
      Lines(etcd.Ctl({"get", "--print-value-only", "/slotstore/groups/a/holders"})).at(0);
  each_of_a([](ServerProcess& server, const std::string&) { server.Start(); });
  Must(client.MoveWorld("default", "b"));
  Must(client.Update(object, "after"));
  cluster.AwaitAgreement("default");

  for (const std::string orphan : {"{}", R"({"arriving":true})"}) {
    each_of_a([](ServerProcess& server, const std::string& copy) {
      server.Stop();
      std::filesystem::remove_all(server.data_dir());
      std::filesystem::copy(copy, server.data_dir());
    });
    etcd.Ctl({"put", "/slotstore/groups/a/holders", holders});
    etcd.Ctl({"put", "/slotstore/groups/a/strays/default", orphan});
    // Without a standby it cannot drop its copy.
    cluster["a1"].Start();
    EXPECT_EQ(cluster["a1"].Ok({"get", ToString(object)}), "after");
    cluster["a2"].Start();
    EXPECT_TRUE(Eventually(
        [&] { return etcd.Ctl({"get", "--prefix", "/slotstore/groups/a/strays/"}).empty(); }));
    EXPECT_EQ(cluster["a1"].Metric("slotstore_worlds"), 0);
    cluster.AwaitAgreement("default");
  }
}

TEST_F(Worlds, DataWithAnotherGroupsWorldFoundsNoGroup) {
  ServerProcess lone(kOnDisk);
  for (ServerProcess* server : {&lone, &cluster["a1"]}) server->Ok({"world", "create", "twice"});
  lone.Stop();
  lone.Start(cluster.FlagsFor("c1"));
  EXPECT_TRUE(Eventually([&] {
    return lone.log().find(R"(world "twice" is in this data directory)") != std::string::npos;
  }));
  lone.Stop();
  lone.Start(Words());
  EXPECT_EQ(lone.Ok({"world", "list"}), "default\ntwice");
}

}  // namespace

}  // namespace slotstore::test
