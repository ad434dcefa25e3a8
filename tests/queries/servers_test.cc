// Where indexes, views and events meet replicas, restarts, rollbacks, tokens and limits.
#include <atomic>
#include <future>

#include "slotstore/client/mirror.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {
namespace {

using QueriesOnServers = WithServer;

void FillWithNumbers(const Client& client, int count) {
  Must(client.CreatePool({.name = "p", .fields = "n:i32"}));
  Batch batch;
  for (int32_t n = 0; n < count; ++n) batch.Create("p", internal::Encode(n));
  Must(client.Commit(std::move(batch)));
}

std::string IndexUsedBy(const Client& client) {
  const Objects found = Must(client.Find(Query("p").Where("n == 7")));
  EXPECT_EQ(found.size(), 1U);
  return found.explanation().index;
}

TEST_F(QueriesOnServers, IndexFollowsReplicasRestartsRollbacksAndPromotion) {
  ServerProcess replica(kOnDisk, {"--follow", server.address()});
  FillWithNumbers(client, 20'000);
  Ok({"save", files / "before"});
  Must(client.CreateIndex("p", {"i", {"n"}, IndexKind::kUnique}));
  Ok({"save", files / "after"});
  ASSERT_TRUE(InSync(client, replica.client()));
  EXPECT_TRUE(Eventually([&] { return IndexUsedBy(replica.client()) == "i"; }));
  server.Restart(SIGKILL);
  EXPECT_TRUE(Eventually([&] { return IndexUsedBy(client) == "i"; }));

  Ok({"load", files / "before", "--rollback", "--migrate"});
  EXPECT_TRUE(Eventually([&] { return IndexUsedBy(client) == "i"; }));
  EXPECT_THAT(Ctl({"load", files / "before", "--rollback"}).err, HasSubstr("indexes"));
  EXPECT_EQ(IndexUsedBy(client), "");
  EXPECT_EQ(Ctl({"load", files / "after", "--rollback"}).exit_code, 0);
  EXPECT_THAT(Ctl({"load", files / "before", "--merge"}), FailedWith("DUPLICATE_KEY", ""));
  ASSERT_TRUE(InSync(client, replica.client()));
  replica.Ok({"promote"});
  EXPECT_THAT(replica.Ctl({"create", "p", R"({"n":7})"}), FailedWith("DUPLICATE_KEY", ""));
}

TEST_F(QueriesOnServers, FixturesWithIndexesOpen) {
  for (const char* name : {"savegame-v2-indexes.save", "savegame-v2-indexes.json"}) {
    Ok({"--world", name, "load", Concat(SOURCE_DIR "/tests/fixtures/", name)});
    EXPECT_EQ(Ok({"--world", name, "query", "players", "--order-by", "_created"}), "1:1:1\n1:2:0");
    EXPECT_EQ(Ok({"--world", name, "query", "players", "--near", "3,4", "--within", "1"}), "1:1:1");
    EXPECT_THAT(Ctl({"--world", name, "create", "players", R"({"name":"Bob"})"}),
                FailedWith("DUPLICATE_KEY", "names"));
  }
}

TEST_F(QueriesOnServers, WritesGoOnDuringABuildAndAScanAndBothComeOutRight) {
  constexpr int kObjects = 300'000;
  FillWithNumbers(client, kObjects);
  std::atomic<bool> done = false;
  // Each batch keeps the count of odd numbers as it is.
  auto writer = std::async(std::launch::async, [&, own = server.client()] {
    for (uint32_t i = 0; !done; i = (i + 7919) % (kObjects / 2)) {
      Batch batch;
      batch.Add(AnyHandle(1, 1, i), "/n", 1);
      batch.Add(AnyHandle(1, 1, kObjects - 1 - i), "/n", 1);
      Must(own.Commit(std::move(batch)));
    }
  });
  const uint64_t before = Must(client.Revision());
  EXPECT_TRUE(Eventually([&] {
    const CountResult odd = Must(client.Count(Query("p").Where("n % 2 == 1")));
    EXPECT_EQ(odd.count, kObjects / 2U);
    return odd.revision > before + 50;
  }));
  Must(client.CreateIndex("p", {"i", {"n"}}));
  done = true;
  writer.get();
  for (const int least : {10, 100'000, 299'990}) {
    const CountResult indexed = Must(client.Count(Query("p").Where(Concat("n > ", least))));
    EXPECT_EQ(indexed.explanation.index, "i");
    EXPECT_EQ(indexed.count, Must(client.Count(Query("p").Where(Concat("n + 0 > ", least)))).count);
  }
}

TEST(QueriesAndLimits, IndexThatDoesNotFitIsRefusedAndGivesItsMemoryBack) {
  const ServerProcess server(kInMemory, {"--max-memory", "8MiB"});
  const Client client = server.client();
  FillWithNumbers(client, 250'000);
  const uint64_t before = Must(client.Stats()).memory_bytes();
  EXPECT_ERROR(client.CreateIndex("p", {"i", {"n"}}), Reason::kLimitExceeded, "--max-memory");
  EXPECT_ERROR(client.Commit(Batch().CreateIndex("p", {"i", {"n"}})), Reason::kLimitExceeded,
               "--max-memory");
  EXPECT_LE(Must(client.Stats()).memory_bytes(), before);
  EXPECT_THAT(server.Ctl({"watch", "p", "--where", "n >= 0"}),
              FailedWith("LIMIT_EXCEEDED", "100000"));
  EXPECT_ERROR(client.Emit("chat", std::string(limits::kEventBytes + 1, 'x')),
               Reason::kLimitExceeded);
  Mirror mirror(client, {.events_only = true});
  EXPECT_ERROR(mirror.Select({.queries = std::vector(limits::kWatchedQueries + 1, Query("p"))}),
               Reason::kLimitExceeded);
}

TEST(QueriesAndTokens, NothingOfAHiddenPoolTopicOrSessionIsToBeHad) {
  const TempDir files;
  WriteFile(files / "tokens",
            "root secret-of-the-root-role admin\nplayer secret-of-the-player-role write pool=open "
            "pool=chat\n");
  const ServerProcess server(kInMemory, {"--token-file", files / "tokens"});
  const Client root = server.client({.token = "secret-of-the-root-role"});
  const Client player = server.client({.token = "secret-of-the-player-role"});
  for (const std::string pool : {"open", "vault"}) Must(root.CreatePool({pool, "json"}));
  const AnyHandle hidden = Must(root.Create("vault", R"({"x":1,"y":1})"));
  const uint64_t session = Must(root.OpenSession({.ttl = std::chrono::hours(1)}));

  const Query around_hidden = Query("open").Near(hidden, 5).On({"x", "y"});
  for (const Query& query : {Query("vault"), Query("missing"), around_hidden}) {
    EXPECT_ERROR(player.Find(query), Reason::kPermissionDenied);
    EXPECT_ERROR(player.Count(query), Reason::kPermissionDenied);
    Batch batch;
    batch.Destroy(query);
    EXPECT_ERROR(player.Commit(batch), Reason::kPermissionDenied);
  }
  EXPECT_ERROR(player.Rank(hidden, Query("open")), Reason::kPermissionDenied);
  EXPECT_ERROR(player.Commit(Batch().Check(hidden, "x == 1")), Reason::kPermissionDenied);
  EXPECT_ERROR(player.Emit("orders", "x"), Reason::kPermissionDenied, "topic");
  EXPECT_ERROR(player.CreateIndex("open", {"i", {"x"}}), Reason::kPermissionDenied);
  EXPECT_OK(player.Emit("chat", "x"));
  for (const MirrorOptions& options :
       std::vector<MirrorOptions>{{.queries = {Query("vault")}},
                                  {.queries = {around_hidden}},
                                  {.topics = {"orders"}, .events_only = true},
                                  {.topics = {"chat"}, .session = session, .events_only = true}}) {
    const Mirror mirror(player, options);
    EXPECT_TRUE(Eventually([&] { return ReasonOf(mirror.status()) == Reason::kPermissionDenied; }));
  }
}

TEST_F(QueriesOnServers, MirrorOfAReplicaGetsViewsAndEventsAndIsToldOfThoseThatARestartLost) {
  ServerProcess replica(kOnDisk, {"--follow", server.address()});
  FillWithNumbers(client, 5);
  std::vector<std::string> heard;
  Mirror mirror(replica.client(),
                {.queries = {Query("p").OrderBy("n").Limit(1)},
                 .topics = {"chat"},
                 .on_event = [&](const Event& event) { heard.emplace_back(event.value); },
                 .on_events_missed = [&] { heard.emplace_back("missed"); }});
  Must(mirror.WaitFor(Must(client.Revision())));
  Must(mirror.WaitFor(
      Must(client.Commit(Batch().Destroy(AnyHandle(1, 1, 0)).Emit("chat", "gone"))).revision));
  EXPECT_THAT(mirror.List("p"), ElementsAre(AnyHandle(1, 1, 1)));
  replica.Stop(SIGKILL);
  const uint64_t revision = Must(client.Destroy(AnyHandle(1, 1, 1)));
  replica.Start();
  Must(mirror.WaitFor(revision, std::chrono::seconds(60)));
  EXPECT_THAT(mirror.List("p"), ElementsAre(AnyHandle(1, 1, 2)));
  EXPECT_THAT(heard, ElementsAre("gone", "missed"));
}

}  // namespace
}  // namespace slotstore::test
