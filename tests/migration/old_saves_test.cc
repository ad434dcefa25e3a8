// Savegames from an earlier version of a game, and what else a savegame keeps.
#include <chrono>

#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {
namespace {

class OldSaves : public WithServer {
 protected:
  void SetUp() override {
    Ok({"pool", "create", "heroes", "--fields", "hp:i16,junk:u8"});
    Ok({"create", "heroes", R"({"hp":30})", "--name", "ann"});
    Ok({"save", save});
  }

  const std::string save = files / "save";
};

TEST_F(OldSaves, RollbackSaysWhatItRevertsAndMigrateKeepsIt) {
  const auto change_the_game = [&] {
    Ok({"pool", "upgrade", "heroes", "--fields", "hp:i16,junk:u8,mana:u8=4"});
    Ok({"pool", "create", "pets", "--type", "json"});
    return Ok({"create", "pets", "1"});
  };
  change_the_game();
  const Outcome plain = Ctl({"load", save, "--rollback"});
  EXPECT_EQ(plain.exit_code, 0);
  EXPECT_THAT(Lines(plain.err),
              testing::UnorderedElementsAre(HasSubstr("heroes"), HasSubstr("pets")));

  const std::string pet = change_the_game();
  const std::string pools = Ok({"pool", "list"});
  EXPECT_EQ(Ctl({"load", save, "--rollback", "--migrate"}).err, "");
  server.Restart(SIGKILL);
  EXPECT_EQ(Ok({"pool", "list"}), pools);
  EXPECT_EQ(Ok({"get", "1:1:0"}), R"({"hp":30,"junk":0,"mana":4})");
  EXPECT_NE(Ok({"create", "pets", "2"}), pet);
  EXPECT_THAT(Ctl({"get", pet}), FailedWith("STALE_HANDLE", ""));
}

TEST_F(OldSaves, NewWorldTakesRenamesFromTheCommandLineAndPoolIdsFromTheFile) {
  Ok({"world", "create", "new"});
  Ok({"--world", "new", "pool", "create", "heroes", "--fields", "health:i32", "--id", "9"});
  Words load = {"--world", "new", "load", save, "--migrate", "--rename", "heroes.hp=health"};
  EXPECT_THAT(Ctl(load), FailedWith("INCOMPATIBLE_SCHEMA", "junk"));
  load.insert(load.end(), {"--drop", "heroes.junk"});
  Ok(load);
  EXPECT_EQ(Ok({"--world", "new", "get", "1:1:0"}), R"({"health":30})");
}

TEST_F(OldSaves, ClashOfIdsNamesBothPools) {
  Ok({"world", "create", "new"});
  Ok({"--world", "new", "pool", "create", "pets", "--type", "json"});
  Ok({"--world", "new", "create", "pets", "1"});
  EXPECT_THAT(
      Ctl({"--world", "new", "load", save, "--rollback", "--migrate"}),
      testing::AllOf(FailedWith("POOL_EXISTS", "pets"), FailedWith("POOL_EXISTS", "heroes")));
  EXPECT_EQ(Ok({"--world", "new", "get", "1:1:0"}), "1");
}

TEST_F(OldSaves, ObjectKeepsTheTimeThatItHadLeftInEachModeAndFormat) {
  const auto expiry_in = [](const Client& world, std::string_view name) {
    return Must(world.GetMany({Target::Named(name)}, {.include_attributes = true}))[0]
        .attributes.expires_unix_ms;
  };
  const auto now = [] {
    return static_cast<uint64_t>(std::chrono::system_clock::now().time_since_epoch() /
                                 std::chrono::milliseconds(1));
  };
  Ok({"set", "@ann", "--ttl", "3600"});
  const uint64_t expiry = expiry_in(client, "ann");
  for (const SaveFormat format : {SaveFormat::kBinary, SaveFormat::kJson}) {
    Must(client.Save(save, {format}));
    const uint64_t saved = Must(ReadSaveInfo(save)).saved_unix_ms;
    ASSERT_TRUE(Eventually([&] { return now() > saved + 50; }));
    for (const LoadMode mode : {LoadMode::kNew, LoadMode::kRollback, LoadMode::kMerge}) {
      for (const bool keep : {false, true}) {
        for (const Client& world : {Must(client.CreateWorld("other")), Client::Local()}) {
          const uint64_t before = now();
          Must(world.Load(save, {.mode = mode, .keep_expiry_times = keep}));
          EXPECT_GE(expiry_in(world, "ann"), keep ? expiry : before + expiry - saved);
          EXPECT_LE(expiry_in(world, "ann"), keep ? expiry : now() + expiry - saved);
        }
        Must(client.DropWorld("other"));
      }
    }
  }
}

TEST_F(OldSaves, LabelIsReadWithoutTheRestOfTheFile) {
  const std::string picture("\x89PNG\0\xFF", 6);
  for (const char* format : {"binary", "json"}) {
    Ok({"save", save, "--format", format, "--title", "The \x1B cave", "--game-version", "1.2",
        "--thumbnail", File("picture", picture)});
    EXPECT_THAT(Ok({"inspect", save}), HasSubstr("title: The \\x1b cave"));
    const std::string whole = ReadFile(save);
    WriteFile(save, whole.substr(0, whole.size() - 20));
    EXPECT_EQ(Must(ReadSaveInfo(save)).label, (SaveLabel{"1.2", "The \x1B cave", picture}));
    EXPECT_THAT(Ok({"inspect", save, "--label"}), HasSubstr("game version: 1.2"));
    EXPECT_THAT(Ctl({"verify", save}), FailedWith("DAMAGED_FILE", ""));
  }
}

TEST_F(OldSaves, PartHoldsTheRootsAndWhatTheyReach) {
  Ok({"pool", "create", "bags", "--type", "json", "--on-destroy", "restrict"});
  const std::string inner = Ok({"create", "bags", Ref("1:1:0")});
  const std::string outer = Ok({"create", "bags", Ref(inner)});
  Ok({"create", "bags", Ref(outer)});
  Ok({"save", save, "--root", outer});
  EXPECT_THAT(Ok({"verify", save}), HasSubstr("3 objects"));
  Ok({"save", save, "--root", outer, "--stop-at", "heroes"});
  // Slot 3 is used up to make the dead handle that stands for the hero who stayed behind.
  EXPECT_EQ(Ok({"load", save, "--merge"}), "2:1:0 2:1:4\n2:1:1 2:1:5");
  EXPECT_EQ(Ok({"get", "2:1:5"}), Ref("2:1:4"));
  EXPECT_THAT(Ok({"check"}), testing::StartsWith("2:1:4 "));
  EXPECT_THAT(Ctl({"save", save, "--root", "2:1:9"}), FailedWith("INVALID_HANDLE", "2:1:9"));
}

TEST_F(OldSaves, FixturesWithFieldsOpen) {
  for (const char* name : {"savegame-v2-fields.save", "savegame-v2-fields.json"}) {
    const std::string path = Concat(SOURCE_DIR "/tests/fixtures/", name);
    EXPECT_EQ(Must(ReadSaveInfo(path)).label, (SaveLabel{"2.0", "The cave", "picture"}));
    Ok({"--world", name, "load", path});
    EXPECT_EQ(
        Ok({"--world", name, "get", "@goblin"}),
        R"({"health":30,"mood":"angry","at":{"x":1.5},"tag":"né","target":{"$handle":"1:1:0"}})");
    EXPECT_EQ(Must(client.InWorld(name).GetPool("enemies")).field_changes(0).old_path(), "hp");
  }
}

}  // namespace
}  // namespace slotstore::test
