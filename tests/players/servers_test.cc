// Where players and their rules meet the other features, on real servers.
#include <map>
#include <set>

#include "slotstore/client/mirror.h"
#include "slotstore/tests/system/harness/any_method.h"
#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {
namespace {

using testing::IsEmpty;
using testing::Not;

const google::protobuf::MethodDescriptor& Method(const char* name) {
  return *StoreMethods().front()->service()->FindMethodByName(name);
}

class PlayersOnServers : public testing::Test {
 protected:
  // The cards 1:1:0, which is Ada's, and 1:1:1, which is Bob's.
  void SetUp() override {
    server.Ok({"pool", "create", "cards", "--type", "json"});
    server.Ok({"pool", "rules", "cards", "--read", "_player == auth.sub", "--create", "true"});
    server.Ok({"create", "cards", R"({"face":"queen"})", "--player", "ada"});
    server.Ok({"create", "cards", R"({"face":"secret"})", "--player", "bob"});
  }

  Words Flags(Words more = {}) const {
    WriteFile(files / "secret", "a secret that is long enough for HS256\n");
    more.insert(more.end(), {"--player-secret-file", files / "secret"});
    return more;
  }
  std::string TokenOf(const std::string& player, const std::string& worlds = "*") const {
    return server.Ok({"token", player, "--secret-file", files / "secret", "--worlds", worlds});
  }
  Client As(const std::string& player) const { return server.client({.token = TokenOf(player)}); }
  // What Ada finds in the pool, as slotctl prints it.
  std::string HandOfAda(const ServerProcess& on, const std::string& world = "default") const {
    const Outcome outcome = on.Ctl({"--token", TokenOf("ada"), "--world", world, "query", "cards"});
    return outcome.out + outcome.err;
  }

  const TempDir files;
  ServerProcess server{kOnDisk, Flags()};
  const Client client = server.client();
};

// A new RPC fails here until it is in one of the two lists.
TEST_F(PlayersOnServers, EveryMethodIsEitherRefusedOrKeepsToTheRules) {
  const std::string token = TokenOf("ada");
  const std::string session =
      Concat("session: ",
             Must(server.client({.token = token}).OpenSession({.ttl = std::chrono::hours(1)})));
  Must(As("bob").OpenSession({.ttl = std::chrono::hours(1), .name = "secret"}));
  server.Ok({"pool", "create", "secret", "--type", "json"});
  server.Ok({"pool", "rules", "cards", "--history", "true"});
  const std::string hidden = Concat(AnyHandle(1, 1, 1).bits());
  struct Open {
    std::string request;
    std::string answer;  // a part of it, or the reason of its error
  };
  const std::map<std::string, Open> open = {
      {"Commit", {"operations { destroy { handles: " + hidden + " } }", "STALE_HANDLE"}},
      {"Get", {"targets { handles: " + hidden + " }", "STALE_HANDLE"}},
      {"List", {"pool: 'cards'", "queen"}},
      {"Query", {"query { pool: 'cards' }", "queen"}},
      {"Exchange", {"list { pool: 'cards' }", "queen"}},
      {"Watch", {"", "queen"}},
      {"CreateObject", {"pool: 'cards' value: '{}'", "1:1:2"}},
      {"GetObject", {"handle: '1:1:1'", "STALE_HANDLE"}},
      {"UpdateObject", {"handle: '1:1:1' value: '{}'", "STALE_HANDLE"}},
      {"DestroyObject", {"handle: '1:1:1'", "STALE_HANDLE"}},
      {"Reserve", {"pool: 'cards' count: 1 " + session, "1:1:3"}},
      {"OpenSession", {"ttl_ms: 60000 name: 'own'", "session: "}},
      {"KeepAlive", {session, "header"}},
      {"CloseSession", {session, "header"}},
      {"ListSessions", {"", "own"}},
      {"ListReferrers", {"handle: " + hidden, "header"}},
      {"ListPools", {"", "cards"}},
      {"DescribeHistory", {"", "oldest"}},
      {"History", {"handle: " + hidden, "header"}},
      {"DescribeServer", {"", "is_primary"}},
      {"DescribeCluster", {"", ""}}};
  const std::set<std::string> refused = {
      "ListDangling", "Save",        "Load",        "Transfer",         "CreatePool",
      "ClearPool",    "DropPool",    "CreateIndex", "DropIndex",        "SetRules",
      "ListRules",    "ListPlayers", "CreateWorld", "DisconnectPlayer", "ListWorlds",
      "DropWorld",    "Digest",      "Stats",       "Compact",          "Promote",
      "Switchover",   "MoveWorld",   "RemoveGroup", "ListRevisions",    "Diff",
      "DrainGroup",   "Rebalance"};

  for (const google::protobuf::MethodDescriptor* method : StoreMethods()) {
    SCOPED_TRACE(method->name());
    const auto answer_to = [&](const std::string& as, const std::string& request) {
      const absl::StatusOr<MessagePtr> response =
          CallAnyMethod(server.address(), as, *method, *RequestFor(*method, request));
      return response.ok() ? (*response)->ShortDebugString() : response.status().ToString();
    };
    if (refused.contains(method->name())) {
      EXPECT_THAT(answer_to(token, ""), HasSubstr("PERMISSION_DENIED"));
      continue;
    }
    ASSERT_TRUE(open.contains(method->name())) << "decide whether players may call it";
    const auto& [request, expected] = open.at(method->name());
    if (!method->name().starts_with("Describe")) {
      EXPECT_THAT(answer_to(TokenOf("ada", "elsewhere"), request), HasSubstr("PERMISSION_DENIED"));
    }
    EXPECT_THAT(answer_to(token, request),
                testing::AllOf(HasSubstr(expected), Not(HasSubstr("secret")),
                               Not(HasSubstr("PERMISSION_DENIED"))));
  }
}

TEST_F(PlayersOnServers, RulesAndPlayersFollowRestartsReplicasAndPromotion) {
  ServerProcess replica(kOnDisk, Flags({"--follow", server.address()}));
  ASSERT_TRUE(InSync(client, replica.client()));
  EXPECT_EQ(HandOfAda(replica), "1:1:0\n");
  server.Restart(SIGKILL);  // from the log
  EXPECT_EQ(HandOfAda(server), "1:1:0\n");
  server.Ok({"set", "1:1:1", "--player", "ada"});
  server.Ok({"pool", "rules", "cards", "--read", "_player == auth.sub && face != 'queen'"});
  server.Restart();  // from a snapshot
  EXPECT_EQ(HandOfAda(server), "1:1:1\n");
  ASSERT_TRUE(InSync(client, replica.client()));
  replica.Ok({"promote"});
  EXPECT_EQ(HandOfAda(replica), "1:1:1\n");
}

TEST_F(PlayersOnServers, ASaveBringsItsRulesOnlyToAWorldThatHasNone) {
  for (const std::string name : {"binary", "json"}) {
    server.Ok({"save", files / name, "--format", name});
    server.Ok({"--world", name, "load", files / name});
    EXPECT_EQ(HandOfAda(server, name), "1:1:0\n");
  }
  server.Ok({"pool", "rules", "cards", "--read", "_player != auth.sub"});
  server.Ok({"load", files / "binary", "--rollback"});
  EXPECT_EQ(HandOfAda(server), "1:1:1\n");
  server.Ok({"load", files / "json", "--merge"});
  EXPECT_EQ(HandOfAda(server), "1:1:1\n1:1:3\n");

  server.Ok({"pool", "rules", "cards", "--clear"});
  EXPECT_THAT(server.Ctl({"load", files / "binary", "--rollback"}).err,
              HasSubstr("has none for it"));
  server.Ok({"pool", "clear", "cards"});
  EXPECT_THAT(server.Ctl({"load", files / "binary"}).err, HasSubstr("now has those of the file"));
}

TEST_F(PlayersOnServers, FixturesWithRulesOpen) {
  for (const char* name : {"savegame-v2-rules.save", "savegame-v2-rules.json"}) {
    server.Ok({"--world", name, "load", Concat(SOURCE_DIR "/tests/fixtures/", name)});
    EXPECT_EQ(HandOfAda(server, name), "1:1:0\n");
    EXPECT_THAT(server.Ok({"--world", name, "topic", "rules"}), HasSubstr("size(_value) < 80"));
  }
}

TEST_F(PlayersOnServers, AnObjectKeepsItsPlayerInAnotherWorldUnderThatWorldsRules) {
  server.Ok({"world", "create", "next"});
  server.Ok({"transfer", "1:1:1", "1:1:0", "--to", "next"});
  EXPECT_THAT(HandOfAda(server, "next"), HasSubstr("no read rule"));
  server.Ok({"--world", "next", "pool", "rules", "cards", "--read", "_player == auth.sub"});
  const std::string hand = HandOfAda(server, "next");
  ASSERT_EQ(Lines(hand).size(), 1U);
  EXPECT_EQ(server.Ok({"--world", "next", "get", Lines(hand)[0]}), R"({"face":"queen"})");
}

TEST_F(PlayersOnServers, AMigrationCannotTakeAwayAFieldThatARuleReads) {
  server.Ok({"pool", "create", "units", "--fields", "team:i32,hp:i32"});
  server.Ok({"pool", "rules", "units", "--read", "team == 1"});
  const std::string unit = server.Ok({"create", "units", R"({"team":1,"hp":2})"});
  server.Ok({"create", "units", R"({"team":2,"hp":1})"});
  const Words rename = {"pool",     "upgrade",  "units", "--fields", "side:i32,hp:i32",
                        "--rename", "team=side"};
  EXPECT_THAT(server.Ctl(rename).err, HasSubstr("read rule"));
  server.Ok({"pool", "upgrade", "units", "--fields", "hp:i64,team:i32"});
  EXPECT_EQ(server.Ok({"--token", TokenOf("ada"), "query", "units"}), unit);
}

// Row Q3.
TEST_F(PlayersOnServers, AMirrorFollowsChangesToObjectsAndToRulesAtOnce) {
  const AnyHandle queen(1, 1, 0);
  const AnyHandle secret(1, 1, 1);
  Mirror mirror(As("ada"));
  const auto hand_after = [&](const Words& command) {
    server.Ok(command);
    Must(mirror.WaitFor(Must(client.Revision())));
    return mirror.List("cards");
  };
  EXPECT_THAT(hand_after({"set", "1:1:0", "--zone", "1"}), ElementsAre(queen));
  EXPECT_THAT(hand_after({"pool", "rules", "cards", "--read", "true"}), ElementsAre(queen, secret));
  EXPECT_THAT(hand_after({"pool", "rules", "cards", "--read", "_player != auth.sub"}),
              ElementsAre(secret));
  EXPECT_THAT(hand_after({"set", "1:1:1", "--player", "ada"}), IsEmpty());
  server.Ok({"save", files / "save"});
  EXPECT_THAT(hand_after({"set", "1:1:0", "--player", "bob"}), ElementsAre(queen));
  EXPECT_THAT(hand_after({"load", files / "save", "--rollback"}), IsEmpty());
  server.Restart(SIGKILL);
  EXPECT_THAT(hand_after({"set", "1:1:1", "--player", ""}), ElementsAre(secret));
  EXPECT_THAT(hand_after({"pool", "rules", "cards", "--clear"}), IsEmpty());
  EXPECT_THAT(hand_after({"pool", "rules", "cards", "--read", "true"}), ElementsAre(queen, secret));
}

TEST_F(PlayersOnServers, OldEventsAreReplayedOnlyIfThePresentRuleAllowsThemToo) {
  server.Ok({"topic", "rules", "chat", "--receive", "true"});
  const v1::Header before = Must(client.Digest()).header();
  Must(client.Commit(Batch().Emit("chat", "hello").Emit("chat", "secret")));
  server.Ok({"topic", "rules", "chat", "--receive", "_value != 'secret'"});
  const google::protobuf::MethodDescriptor& watch = Method("Watch");
  const MessagePtr request =
      RequestFor(watch, Concat("topics: 'chat' events_only: true history_id: ", before.history_id(),
                               " after_revision: ", before.revision()));
  EXPECT_THAT(Must(CallAnyMethod(server.address(), TokenOf("ada"), watch, *request))->DebugString(),
              testing::AllOf(HasSubstr("hello"), Not(HasSubstr("secret"))));
}

TEST_F(PlayersOnServers, ALongQuerySlowsDownToThePlayersShareAndFinishes) {
  const ServerProcess strict(kInMemory, Flags({"--player-work-ms-per-second", "2"}));
  const Client admin = strict.client();
  Must(admin.CreatePool({"p", "json"}));
  Must(admin.SetPoolRules("p", {.read = "true"}));
  Fill(admin, "p", 40'000, R"({"n":1})");
  const Client ada = strict.client({.token = TokenOf("ada")});
  EXPECT_EQ(Must(ada.Count(Query("p").Where("n + n + n + n > 0"))).count, 40'000U);
}

TEST_F(PlayersOnServers, LargeRepliesUseUpARateOfTheirOwn) {
  const ServerProcess strict(kInMemory, Flags({"--player-reply-bytes-per-second", "1KiB"}));
  const Client admin = strict.client();
  Must(admin.CreatePool({"p", "bytes"}));
  Must(admin.SetPoolRules("p", {.read = "true"}));
  Must(admin.Create("p", std::string(500'000, 'x')));
  const auto get_as = [&](const std::string& player) {
    return CallAnyMethod(strict.address(), TokenOf(player), Method("GetObject"),
                         *RequestFor(Method("GetObject"), "handle: '1:1:0'"));
  };
  EXPECT_OK(get_as("ada"));
  EXPECT_ERROR(get_as("ada"), Reason::kRateLimited, "has been sent more");
  EXPECT_OK(get_as("bob"));
}

TEST_F(PlayersOnServers, AWatchThatIsCostlyAtEveryRevisionIsNotKeptUpAtTheWritersExpense) {
  std::string list = "0";
  for (int i = 0; i < 100; ++i) list += ",0";
  Mirror mirror(As("ada"), {.queries = {Query("cards").Where("l.exists(a, l.exists(b, a != b))")}});
  Must(mirror.WaitFor(Must(client.Revision())));
  const auto write = [&] {
    Must(mirror.WaitFor(Must(client.Update(AnyHandle(1, 1, 0), R"({"l":[)" + list + "]}"))));
  };
  write();
  EXPECT_EQ(server.Metric("slotstore_watch_resyncs_total"), 0);
  for (int i = 0; i < 100 && server.Metric("slotstore_watch_resyncs_total") == 0; ++i) write();
  EXPECT_GT(server.Metric("slotstore_watch_resyncs_total"), 0);
}

TEST_F(PlayersOnServers, ARetryIsAppliedOnceAndARequestIdIsThePlayersOwn) {
  const google::protobuf::MethodDescriptor& create = Method("CreateObject");
  const auto created_by = [&](const std::string& player) {
    const MessagePtr request = RequestFor(create, "request_id: 'id' pool: 'cards' value: '{}'");
    return Must(CallAnyMethod(server.address(), TokenOf(player), create, *request))
        ->ShortDebugString();
  };
  const std::string first = created_by("ada");
  server.Restart(SIGKILL);
  EXPECT_EQ(created_by("ada"), first);
  EXPECT_THAT(created_by("bob"), HasSubstr("1:1:3"));
}

}  // namespace
}  // namespace slotstore::test
