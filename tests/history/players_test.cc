// What players may see of the past, and what they may make it cost.
#include "slotstore/client/mirror.h"
#include "slotstore/tests/history/fixture.h"

namespace slotstore::test {
namespace {

using testing::Not;

class PastForPlayers : public WithHistory {
 protected:
  PastForPlayers() { RestartWith(KeepingHistory({"--player-secret-file", secret})); }

  std::string TokenOf(const std::string& player) const {
    return Ok({"token", player, "--secret-file", secret, "--worlds", "*"});
  }
  std::string ReplayForAda(const std::string& pool) const {
    return Ok({"--token", ada, "watch", pool, "--replay", "0", "--speed", "max"});
  }

  const std::string secret = File("secret", "a secret that is long enough for HS256\n");
  const std::string ada = TokenOf("ada");
};

TEST_F(PastForPlayers, NeedsTodaysHistoryRuleAndReadRule) {
  Ok({"pool", "create", "cards", "--type", "json"});
  Ok({"pool", "rules", "cards", "--read", "true", "--history", "true", "--create", "true"});
  const std::string own = Ok({"--token", ada, "create", "cards", R"({"face":"queen"})"});
  const std::string hidden = Ok({"create", "cards", R"({"face":"secret"})", "--player", "bob"});
  Ok({"update", own, R"({"face":"king"})"});
  const std::string then = Now();
  const Words listing = {"--token", ada, "list", "cards", "--at", then};
  EXPECT_EQ(Lines(Ok(listing)).size(), 2U);

  Ok({"pool", "rules", "cards", "--read", "_player == auth.sub"});
  EXPECT_EQ(Ok(listing), own);
  EXPECT_THAT(Ctl({"--token", ada, "get", hidden, "--at", then}), FailedWith("STALE_HANDLE", ""));
  const Outcome of_hidden = Ctl({"--token", ada, "history", hidden});
  EXPECT_EQ(of_hidden.out, "");
  EXPECT_THAT(of_hidden.err, HasSubstr("has no such object"));
  EXPECT_THAT(Columns({"--token", ada, "history", own}, {2, 3}),
              ElementsAre("player:ada create", "unknown update"));
  EXPECT_THAT(Ok({"--token", ada, "watch", "cards", "--replay", "1", "--speed", "max"}),
              testing::AllOf(HasSubstr("king"), Not(HasSubstr("secret"))));
  Ok({"pool", "rules", "cards", "--history", "face == 'queen'"});
  EXPECT_EQ(Ok(listing), "");
  Ok({"pool", "rules", "cards", "--history", ""});
  EXPECT_THAT(Ctl(listing), FailedWith("PERMISSION_DENIED", "history rule"));
  EXPECT_THAT(Ctl({"--token", ada, "history", own}), FailedWith("PERMISSION_DENIED", "no pool"));
  EXPECT_THAT(Ctl({"--token", ada, "diff", "1"}), FailedWith("PERMISSION_DENIED", ""));
  // The copy that an operator reads still has the rules of its day.
  Ok({"save", files / "then", "--at", then, "--format", "json"});
  EXPECT_THAT(ReadFile(files / "then"), HasSubstr(R"("history":"true")"));
}

TEST_F(PastForPlayers, LeavesOutAnEarlierPoolOfTheSameName) {
  Ok({"pool", "create", "notes", "--type", "json", "--id", "1"});
  Ok({"create", "notes", R"("secret")", "--name", "note"});
  const std::string then = Now();
  Ok({"pool", "drop", "notes"});
  Ok({"pool", "create", "notes", "--type", "json", "--id", "1"});
  Ok({"create", "notes", R"("early")", "--name", "note"});
  Ok({"pool", "clear", "notes"});
  Ok({"create", "notes", R"("late")", "--name", "note"});
  Ok({"pool", "rules", "notes", "--read", "true", "--history", "true"});
  Ok({"world", "rewind", "default", "--to", Now()});
  const auto only_this_pool =
      testing::AllOf(HasSubstr("early"), HasSubstr("late"), Not(HasSubstr("secret")));
  EXPECT_THAT(Ok({"--token", ada, "history", "@note"}), only_this_pool);
  EXPECT_THAT(ReplayForAda("notes"), only_this_pool);
  EXPECT_EQ(Ok({"--token", ada, "list", "notes", "--at", then}), "");
}

TEST_F(PastForPlayers, BeginsWhereTheFieldsOfTheRulesGotTheirNames) {
  Ok({"pool", "create", "cards", "--fields", "open:bool,dealt:bool,face:i32"});
  Ok({"create", "cards", R"({"open":true,"dealt":false,"face":777})", "--name", "hidden"});
  Ok({"create", "cards", R"({"open":true,"dealt":true,"face":555})", "--name", "shown"});
  const std::string before = Now();
  Ok({"pool", "upgrade", "cards", "--fields", "active:bool,open:bool,face:i32", "--rename",
      "open=active", "--rename", "dealt=open"});
  const std::string after = Now();
  Ok({"pool", "upgrade", "cards", "--fields", "active:bool,open:bool,rank:i32", "--rename",
      "face=rank"});
  Ok({"pool", "rules", "cards", "--read", "open", "--history", "true"});
  EXPECT_NE(Ctl({"--token", ada, "get", "@hidden", "--at", before}).exit_code, 0);
  EXPECT_THAT(Ok({"--token", ada, "get", "@shown", "--at", after}), HasSubstr(R"("face":555)"));
  EXPECT_THAT(ReplayForAda("cards"), testing::AllOf(HasSubstr("555"), Not(HasSubstr("777"))));
}

TEST_F(PastForPlayers, IsLimitedForEachAndGivesWayToOtherCallers) {
  Must(client.CreatePool({"large", "bytes"}));
  Fill(client, "large", 20'000, std::string(1000, 'x'));
  Ok({"pool", "create", "p", "--type", "json"});
  Ok({"pool", "rules", "p", "--read", "true", "--history", "true"});
  Ok({"create", "p", R"("first")", "--name", "it"});
  const std::string start = Now();
  Ok({"update", "@it", "2"});
  // There is room for the world and two copies. The restart leaves a pause to play slowly.
  RestartWith(KeepingHistory({"--player-secret-file", secret, "--max-memory", "72MiB"}));
  Ok({"update", "@it", "3"});

  const Words replay = {BIN_DIR "/slotctl",
                        "--server=" + server.address(),
                        "--token",
                        ada,
                        "watch",
                        "p",
                        "--replay",
                        start,
                        "--speed",
                        "0.001"};
  Process one(replay);
  Process two(replay);
  for (const Process* each : {&one, &two})
    ASSERT_TRUE(Eventually([&] { return each->out().find("first") != std::string::npos; }));
  EXPECT_THAT(Ctl({"--token", ada, "get", "@it", "--at", start}),
              FailedWith("LIMIT_EXCEEDED", "this player has too many"));
  EXPECT_EQ(Ok({"get", "@it", "--at", start}), R"("first")");
}

}  // namespace
}  // namespace slotstore::test
