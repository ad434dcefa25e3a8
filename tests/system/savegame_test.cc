#include <filesystem>
#include <future>

#include "slotstore/client/mirror.h"
#include "slotstore/client/session.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/proxy.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using testing::ElementsAre;
using testing::HasSubstr;

class Savegames : public testing::Test {
 protected:
  void SetUp() override {
    server.Ok({"pool", "create", "p", "--type", "json"});
    server.Ok({"create", "p", "\"A\"", "--name", "a"});
    server.Ok({"create", "p", R"({"$handle":"1:1:0"})"});
  }

  ServerProcess server{kOnDisk};
  const Client client = server.client();
  TempDir files;
  const std::string file = files / "world.save";
};

// The saved world has a pool that is full to its cap, and a slot that has run out of generations.
// In each loaded copy the pool is still full, and the slot is never used again.
TEST_F(Savegames, LoadedCopyHasTheSameDigestCapAndNextHandles) {
  server.Ok({"pool", "create", "capped", "--type", "fixed:1", "--max-objects", "4096"});
  Fill(client, "capped", 4096, "x");
  server.Ok({"destroy", server.Ok({"create", "p", "0", "--handle", "1:16777215:2"}), "1:1:1"});
  const std::string digest = server.Ok({"digest"});
  for (const std::string format : {"binary", "json"}) {
    server.Ok({"save", file, "--format", format});
    EXPECT_THAT(RunToEnd({BIN_DIR "/slotctl", "verify", file}).out, HasSubstr(digest));
    EXPECT_THAT(RunToEnd({BIN_DIR "/slotctl", "inspect", file}).out,
                testing::ContainsRegex("capped +fixed:1 +weak +2 +4096"));
    server.Ok({"--world", format, "load", file});
    EXPECT_EQ(server.Ok({"--world", format, "digest"}), digest);
    EXPECT_THAT(server.Ctl({"--world", format, "create", "capped", "x"}),
                FailedWith("POOL_FULL", "4096"));
    EXPECT_THAT(server.Ctl({"--world", format, "load", file}),
                FailedWith("WORLD_NOT_EMPTY", "roll back"));
  }
  EXPECT_EQ(
      RunToEnd({"node", "-p", "JSON.parse(fs.readFileSync(0)).slots[0].value"}, ReadFile(file)).out,
      "A\n");
  server.Restart(SIGKILL);
  for (const char* world : {"default", "binary", "json"}) {
    EXPECT_EQ(server.Ok({"--world", world, "import", "p", "-"}, "1\n2\n3\n4\n5\n"),
              "1:2:1\n1:1:3\n1:1:4\n1:1:5\n1:1:6");
  }
}

TEST_F(Savegames, HandleIssuedAfterTheSaveStaysStaleThroughRollbackRestartAndFailover) {
  ServerProcess replica(kOnDisk, {"--follow", server.address()});
  std::vector<std::string> events;
  const auto note = [&](const char* kind) {
    return
        [&events, kind](const MirrorEvent& event) { events.push_back(Concat(kind, event.value)); };
  };
  Mirror mirror(replica.client(),
                {.on_create = note("+"), .on_update = note("="), .on_destroy = note("-")});
  server.Ok({"save", file});
  server.Ok({"destroy", "@a"});
  ASSERT_EQ(server.Ok({"create", "p", "\"B\""}), "1:2:0");
  ASSERT_OK(mirror.WaitFor(Must(client.Revision())));
  events.clear();

  server.Ok({"load", file, "--rollback"});
  ASSERT_OK(mirror.WaitFor(Must(client.Revision())));
  EXPECT_THAT(events, ElementsAre("-\"B\"", "+\"A\""));
  EXPECT_EQ(replica.Metric("slotstore_replica_full_resyncs_total"), 0);
  server.Restart(SIGKILL);
  replica.Restart(SIGKILL);
  replica.Ok({"promote"});
  for (const ServerProcess* each : {&server, &replica}) {
    EXPECT_EQ(each->Ok({"get", "1:1:1", "--depth", "1"}), "{\"$handle\":\"1:1:0\"}\n\"A\"");
    EXPECT_THAT(each->Ctl({"get", "1:2:0"}), FailedWith("STALE_HANDLE", "1:2:0"));
    each->Ok({"destroy", "@a"});
    EXPECT_EQ(each->Ok({"create", "p", "\"C\""}), "1:3:0");
  }
}

TEST_F(Savegames, RollbackToAnotherWorldsFileChangesTheHistoryId) {
  const Client other = Client::Local();
  Must(other.CreatePool({"p", "json"}));
  Must(other.Create("p", "\"stranger\""));
  Must(other.Save(file));
  const AnyHandle mine = Must(client.Find("a"));
  server.Ok({"load", file, "--rollback"});
  EXPECT_ERROR(client.Get(mine), Reason::kHistoryChanged);
}

TEST_F(Savegames, RollbackByOneCopyOfAClientLeavesTheOthersInTheOldHistory) {
  const Client elsewhere = Client::Local();
  Must(elsewhere.CreatePool({"p", "json"}));
  Fill(elsewhere, "p", 5, "\"stranger\"");
  Must(elsewhere.Save(file));
  const Client local = Client::Local();
  Must(local.CreatePool({"p", "json"}));
  for (const Client& holder : {client, local}) {
    const Client loader = holder.WithMinRevision(0);
    const Session session = Must(Session::Open(loader));
    const AnyHandle mine = Must(holder.Create("p", "\"mine\""));
    Must(loader.Load(file, {.mode = LoadMode::kRollback}));
    EXPECT_ERROR(holder.Get(mine), Reason::kHistoryChanged);
    EXPECT_ERROR(holder.Update(mine, "0"), Reason::kHistoryChanged);
    EXPECT_ERROR(session.client().Destroy(mine), Reason::kHistoryChanged);
    EXPECT_EQ(Must(loader.Get(mine)), "\"stranger\"");
    EXPECT_EQ(Must(loader.InWorld("default").Get(mine)), "\"stranger\"");

    holder.AcceptNewHistory();
    EXPECT_OK(holder.Create("p", "0"));
    EXPECT_ERROR(session.client().Create("p", "0"), Reason::kHistoryChanged);
    EXPECT_ERROR(session.client().KeepAlive(session.id()), Reason::kHistoryChanged);
  }
}

TEST_F(Savegames, MirrorOfTheLoadingClientAnnouncesTheNewHistoryAndRevivesNoCopy) {
  Must(Client::Local().Save(file));
  int announced = 0;
  const Client copy = client.WithMinRevision(0);
  Mirror mirror(client, {.on_history_change = [&] { ++announced; }});
  ASSERT_OK(mirror.Sync());
  Must(client.Load(file, {.mode = LoadMode::kRollback}));
  ASSERT_OK(mirror.Sync());
  EXPECT_EQ(announced, 1);
  EXPECT_EQ(mirror.history_id(), client.history_id());
  EXPECT_ERROR(copy.Revision(), Reason::kHistoryChanged);
}

TEST_F(Savegames, OneClientSavesDropsAndLoadsAWorldUnderItsName) {
  const Client copy = client.WithMinRevision(0);
  Must(client.Save(file));
  const AnyHandle later = Must(copy.Create("p", "\"later\""));
  Must(client.DropWorld("default"));
  ASSERT_OK(client.Load(file));
  EXPECT_EQ(Must(client.Get(Target::Named("a"))), "\"A\"");
  ASSERT_EQ(Must(client.Create("p", "\"stranger\"")), later);
  EXPECT_ERROR(copy.Get(later), Reason::kHistoryChanged);
}

TEST_F(Savegames, RollbackToAnEditedFileChangesTheHistoryIdAndToAReformattedOneDoesNot) {
  Must(client.Save(file, {SaveFormat::kJson}));
  const auto roll_back_to = [&](const std::string& script) {
    const std::string program = "const save = JSON.parse(fs.readFileSync(0)); " + script +
                                "; JSON.stringify(save, null, 2)";
    server.Ok({"load", "-", "--rollback"}, RunToEnd({"node", "-p", program}, ReadFile(file)).out);
  };
  const AnyHandle mine = Must(client.Create("p", "\"mine\""));
  roll_back_to("const pools = save.pools; delete save.pools; save.pools = pools");
  EXPECT_ERROR(client.Get(mine), Reason::kStaleHandle);
  roll_back_to(Concat("save.slots.push({handle: '", ToString(mine), "', value: 'stranger'})"));
  EXPECT_ERROR(client.Get(mine), Reason::kHistoryChanged);
}

TEST_F(Savegames, MergeRewritesReferencesKeepsDeadOnesDeadAndNamesAClash) {
  server.Ok({"create", "p", "\"B\""});
  server.Ok({"create", "p", R"([{"$handle":"1:1:2"}])"});
  server.Ok({"destroy", "1:1:2"});
  ASSERT_EQ(server.Ok({"create", "p", "\"C\""}), "1:2:2");
  server.Ok({"save", file});
  const std::string digest = server.Ok({"digest"});
  EXPECT_THAT(server.Ctl({"load", file, "--merge"}), FailedWith("NAME_IN_USE", "\"a\""));
  EXPECT_EQ(server.Ok({"digest"}), digest);

  EXPECT_EQ(server.Ok({"load", file, "--merge", "--name-prefix", "copy/"}),
            "1:1:0 1:1:5\n1:1:1 1:1:6\n1:2:2 1:1:7\n1:1:3 1:1:8");
  EXPECT_EQ(server.Ok({"refs", "@copy/a"}), "1:1:6");
  EXPECT_EQ(server.Ok({"get", "1:1:8"}), R"([{"$handle":"1:1:4"}])");
  server.Ok({"create", "p", "\"takes the slot\""});
  EXPECT_THAT(server.Ctl({"get", "1:1:4"}), FailedWith("STALE_HANDLE", "1:1:4"));

  server.Ok({"world", "create", "w"});
  server.Ok({"--world", "w", "pool", "create", "p", "--type", "bytes"});
  EXPECT_THAT(server.Ctl({"--world", "w", "load", file, "--merge"}),
              FailedWith("WRONG_TYPE", "pool \"p\" holds json"));
  server.Ok({"--world", "w", "pool", "drop", "p"});
  server.Ok({"--world", "w", "pool", "create", "p", "--type", "json", "--on-destroy", "cascade"});
  EXPECT_THAT(server.Ctl({"--world", "w", "load", file, "--merge"}),
              FailedWith("WRONG_TYPE", "policy weak"));
}

TEST_F(Savegames, BadFileChangesNothingAndAFailedSaveKeepsTheOldOne) {
  server.Ok({"save", file});
  const std::string good = ReadFile(file);
  server.Ok({"create", "p", "1"});
  const std::string digest = server.Ok({"digest"});
  std::string newer = good;
  newer[8] = 9;
  for (const auto& [content, reason] : {std::pair(good.substr(0, good.size() - 1), "DAMAGED_FILE"),
                                        {"", "DAMAGED_FILE"},
                                        {"hello", "DAMAGED_FILE"},
                                        {newer, "UNSUPPORTED_VERSION"}}) {
    WriteFile(files / "bad", content);
    for (const Words& words : {Words{"load", "--rollback"},
                               {"load", "--merge"},
                               {"--world", "new", "load"},
                               {"verify"}}) {
      Words command = words;
      command.push_back(files / "bad");
      EXPECT_THAT(server.Ctl(command), FailedWith(reason, files / "bad"));
    }
  }
  EXPECT_EQ(server.Ok({"digest"}), digest);
  EXPECT_EQ(server.Ok({"world", "list"}), "default");

  EXPECT_THAT(server.Ctl({"--world", "absent", "save", file}),
              FailedWith("WORLD_NOT_FOUND", "absent"));
  EXPECT_THAT(server.Ctl({"save", files / "no/folder"}), FailedWith("IO_ERROR", "No such file"));
  EXPECT_EQ(ReadFile(file), good);
  EXPECT_EQ(std::distance(std::filesystem::directory_iterator(files.path()), {}), 2);
}

TEST_F(Savegames, JsonSavegameLoadsAfterAnEditorSavedItAsUtf16) {
  server.Ok({"save", file, "--format", "json"});
  const std::string text = ReadFile(file);
  WriteFile(file, Utf16(u"\uFEFF" + std::u16string(text.begin(), text.end())));
  server.Ok({"--world", "copy", "load", file});
  EXPECT_EQ(server.Ok({"--world", "copy", "digest"}), server.Ok({"digest"}));
}

TEST_F(Savegames, SaveUnderWritesIsOneRevisionAndALargeLoadReachesTheReplica) {
  Must(client.CreatePool({"accounts", FixedType<int64_t>()}));
  const std::vector<AnyHandle> accounts = Fill(client, "accounts", 300'000, std::string(8, '\0'));
  auto save = std::async(std::launch::async, [&] { return Must(client.Save(file)); });
  // Each batch moves an amount between the two ends, so the sum is 0 at every revision.
  for (int64_t moved = 1; save.wait_for(std::chrono::seconds(0)) != std::future_status::ready;
       ++moved) {
    Must(client.Commit(Batch()
                           .Update(accounts[moved].As<int64_t>(), moved)
                           .Update(accounts[accounts.size() - moved].As<int64_t>(), -moved)));
  }
  const uint64_t revision = save.get();

  const ServerProcess replica(kInMemory, {"--follow", server.address()});
  ASSERT_TRUE(InSync(client, replica.client()));
  const Client copy = client.InWorld("copy");
  EXPECT_EQ(Must(copy.Load(file)).revision, revision + 1);
  int64_t sum = 0;
  uint64_t moves = 0;
  for (const Objects objects = Must(copy.GetMany(accounts)); const Objects::Object each : objects) {
    sum += Must(each.As<int64_t>());
    moves += Must(each.As<int64_t>()) > 0 ? 1 : 0;
  }
  EXPECT_EQ(sum, 0);
  EXPECT_EQ(moves, revision - 5);
  EXPECT_TRUE(InSync(copy, replica.client().InWorld("copy")));
}

TEST_F(Savegames, MergeWhoseReplyIsLostHappensOnce) {
  server.Ok({"save", file});
  Proxy link(server.address());
  const Client caller(link.address());
  const uint64_t revision = Must(caller.Revision());
  link.DropReplies();
  auto merge = std::async(std::launch::async, [&] {
    return caller.Load(file, {.mode = LoadMode::kMerge, .name_prefix = "x"});
  });
  ASSERT_TRUE(Eventually([&] { return Must(client.Revision()) > revision; }));
  link.PointAt(server.address());
  EXPECT_EQ(Must(merge.get()).handle_pairs.back().second, AnyHandle(1, 1, 3));
  EXPECT_EQ(Must(client.List("p")).size(), 4U);
}

TEST(LocalWorld, SavesLoadsRollsBackAndMergesWithNoServer) {
  const TempDir files;
  const Client game = Client::Local();
  Must(game.CreatePool({.name = "things", .type = "json", .on_destroy = v1::ON_DESTROY_CASCADE}));
  const AnyHandle chest = Must(game.Create("things", "\"chest\""));
  const AnyHandle key = Must(game.Create("things", R"({"opens":{"$handle":"1:1:0"}})"));
  Must(game.Save(files / "slot"));
  Must(game.Destroy(chest));
  EXPECT_ERROR(game.Get(key), Reason::kStaleHandle);
  const AnyHandle later = Must(game.Create("things", "0"));

  Must(game.Load(files / "slot", {.mode = LoadMode::kRollback}));
  EXPECT_THAT(Must(game.ListReferrers(chest)), ElementsAre(key));
  EXPECT_ERROR(game.Get(later), Reason::kStaleHandle);
  const Client next_session = Client::Local();
  EXPECT_EQ(Must(next_session.Load(files / "slot")).objects, 2U);
  EXPECT_EQ(Must(next_session.Digest()).digest(), Must(game.Digest()).digest());
  EXPECT_EQ(Must(game.Load(files / "slot", {.mode = LoadMode::kMerge})).handle_pairs.size(), 2U);
  EXPECT_ERROR(game.CreateWorld("another"), Reason::kInvalidRequest, "needs a server");
  EXPECT_OK(Mirror(game).WaitFor(1));
}

TEST(Examples, LdtkReadsWorldsLevelFilesOldProjectsAndManyTypes) {
  const ServerProcess editor;
  const TempDir files;
  std::string entities = R"({"__identifier":"levels","iid":"door","to":{"entityIid":"door"}})";
  for (int type = 0; type < 300; ++type)
    entities += internal::Concat(R"(,{"__identifier":"T)", type, "\"}");
  WriteFile(files / "cave.ldtkl",
            R"({"iid":"cave","layerInstances":[{"entityInstances":[)" + entities + "]}]}");
  WriteFile(files / "game.ldtk", R"({"levels":[],"worlds":[
      {"levels":[{"iid":"cave","externalRelPath":"cave.ldtkl","layerInstances":null}]},
      {"levels":[{"uid":1},{"uid":2,"__neighbours":[{"levelIid":"cave"}]}]}]})");
  const Outcome outcome = RunToEnd({BIN_DIR "/slotstore-ldtk", files / "game.ldtk",
                                    files / "prefab", editor.address(), editor.address()});
  EXPECT_THAT(outcome.out, testing::StartsWith("304 objects")) << outcome.err;
  EXPECT_THAT(outcome.out, testing::HasSubstr("second/: all 303 references"));
}

TEST(Examples, LdtkProjectsMergeTwiceWithEveryReferenceIntact) {
  if (!TestData()) GTEST_SKIP() << "set SLOTSTORE_TEST_DATA to a folder that has ldtk/";
  for (const char* project : {"Entities.ldtk", "WorldMap_Free_layout.ldtk"}) {
    const ServerProcess editor;
    const ServerProcess game;
    const TempDir files;
    const Outcome outcome = RunToEnd({BIN_DIR "/slotstore-ldtk", *TestData() / "ldtk" / project,
                                      files / "prefab", editor.address(), game.address()});
    EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
    EXPECT_THAT(outcome.out, testing::ContainsRegex(
                                 "second/: all [1-9][0-9]* references lead to the right copy"));
    EXPECT_EQ(game.Ok({"--world", "ldtk", "check"}), "");
    std::cout << outcome.out;
  }
}

}  // namespace
}  // namespace slotstore::test
