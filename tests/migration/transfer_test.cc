// Moving objects between the worlds of one server. tests/cluster has those between groups.
#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {
namespace {

// A hero who holds a sword of a shared kind, and a pet that cannot outlive her.
class Transfers : public WithServer {
 protected:
  void SetUp() override {
    Ok({"world", "create", "town"});
    Ok({"pool", "create", "kinds", "--type", "json"});
    Ok({"pool", "create", "things", "--fields", "hp:i16,link:ref"});
    Ok({"pool", "create", "pets", "--type", "json", "--on-destroy", "cascade"});
    Ok({"create", "kinds", "\"sword\""});
    Ok({"create", "things", R"({"link":{"$handle":"1:1:0"}})", "--name", "sword"});
    Ok({"create", "things", R"({"hp":30,"link":{"$handle":"2:1:0"}})", "--name", "ann"});
    Ok({"create", "pets", Ref("2:1:1"), "--name", "cat"});
  }
  std::string InTown(Words words) const {
    words.insert(words.begin(), {"--world", "town"});
    return Ok(words);
  }

  const Words move_ann = {"transfer", "@ann", "--to", "town", "--stop-at", "kinds"};
};

TEST_F(Transfers, MoveWhatTheRootsReachAndWhatCascadesAndConvertIt) {
  const ServerProcess replica(kInMemory, {"--follow", server.address()});
  InTown({"pool", "create", "things", "--fields", "link:ref,hp:i64,xp:u8=1", "--id", "7"});
  const Words pairs = Lines(Ok(move_ann));
  // Slot 0 is used up to make the dead handle that stands for the kind that stayed behind.
  ASSERT_THAT(pairs, ElementsAre("2:1:0 7:1:1", "2:1:1 7:1:2", testing::StartsWith("3:1:0 ")));
  server.Restart(SIGKILL);
  EXPECT_EQ(InTown({"get", "@ann"}), R"({"link":{"$handle":"7:1:1"},"hp":30,"xp":1})");
  EXPECT_EQ(InTown({"get", "@cat"}), Ref("7:1:2"));
  EXPECT_THAT(InTown({"check"}), testing::StartsWith("7:1:1 "));
  EXPECT_THAT(Ctl({"get", "2:1:1"}), FailedWith("STALE_HANDLE", ""));
  EXPECT_EQ(Ok({"list", "things"}) + Ok({"list", "pets"}) + Ok({"list", "kinds"}), "1:1:0");
  EXPECT_TRUE(InSync(client, replica.client()));
  EXPECT_TRUE(InSync(client.InWorld("town"), replica.client().InWorld("town")));
}

TEST_F(Transfers, ThatEitherWorldRefusesChangeNothing) {
  const auto expect_refused = [&](const Words& words, const char* reason, const char* text) {
    const std::string before = Ok({"--json", "digest"}) + InTown({"--json", "digest"});
    EXPECT_THAT(Ctl(words), FailedWith(reason, text));
    EXPECT_EQ(Ok({"--json", "digest"}) + InTown({"--json", "digest"}), before);
  };
  expect_refused({"transfer", "@ann", "--to", "nowhere"}, "WORLD_NOT_FOUND", "nowhere");
  expect_refused({"transfer", "@ann", "--to", "default"}, "INVALID_REQUEST", "already");
  expect_refused({"transfer", "@ann", "--to", "town", "--stop-at", "knids"}, "POOL_NOT_FOUND",
                 "knids");
  InTown({"pool", "create", "things", "--fields", "link:ref"});
  expect_refused(move_ann, "INCOMPATIBLE_SCHEMA", "hp");
  InTown({"pool", "upgrade", "things", "--fields", "link:ref,hp:i16"});
  InTown({"create", "things", "{}", "--name", "cat"});
  expect_refused(move_ann, "NAME_IN_USE", "cat");
  Ok({"set", "@sword", "--owner", Ok({"session", "open", "--ttl", "3600"})});
  Words words = {"transfer", "@ann", "--to", "town", "--name-prefix", "guest/"};
  expect_refused(words, "NOT_OWNER", "");
  words.emplace_back("--as-authority");
  EXPECT_EQ(Lines(Ok(words)).size(), 4U);
}

TEST_F(Transfers, RollbackPastOneNeedsAllowDuplicatesEvenAfterARestart) {
  Ok({"save", files / "before"});
  Ok(move_ann);
  Ok({"save", files / "after"});
  Ok({"load", files / "after", "--rollback"});
  server.Restart();
  EXPECT_THAT(Ctl({"load", files / "before", "--rollback"}),
              FailedWith("INVALID_REQUEST", "--allow-duplicates"));
  Ok({"load", files / "before", "--rollback", "--allow-duplicates"});
  EXPECT_EQ(Ok({"get", "@ann", "--pointer", "/hp"}), "30");
}

TEST_F(Transfers, EndInOneWorldWhenTheCallerAndTheServerDieMidway) {
  server.Stop();
  server.Start(Words{"--sync-replica", "standby"});
  ServerProcess standby(kOnDisk, {"--follow", server.address(), "--name", "standby"});
  ASSERT_TRUE(InSync(client, standby.client()));
  // The standby stops wherever it is, so each round cuts the transfer off at another step.
  std::string home = "default";
  for (uint64_t steps = 0; steps < 4; ++steps) {
    const std::string other = home == "default" ? "town" : "default";
    const uint64_t logged = Must(client.DescribeServer()).log_position();
    Process caller({BIN_DIR "/slotctl", "--server", server.address(), "--world", home, "transfer",
                    "@ann", "--to", other});
    ASSERT_TRUE(
        Eventually([&] { return Must(client.DescribeServer()).log_position() > logged + steps; }));
    standby.Stop(SIGKILL);
    caller.Signal(SIGKILL);
    server.Restart(SIGKILL);
    standby.Start();
    ASSERT_TRUE(Eventually([&] { return client.InWorld(other).Find("ann").ok(); }));
    EXPECT_ERROR(client.InWorld(home).Find("cat"), Reason::kNameNotFound);
    EXPECT_EQ(Must(client.InWorld(other).List("things")).size(), 2U);
    home = other;
  }
}

}  // namespace
}  // namespace slotstore::test
