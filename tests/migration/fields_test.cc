// Fixed pools with fields: as JSON, and as C++ structs.
#include <array>
#include <vector>

#include "slotstore/client/mirror.h"
#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {
namespace {

enum class Team : uint8_t { kRed, kBlue = 5 };
SLOTSTORE_ENUM(Team, kRed, kBlue);

struct Slot {
  uint16_t count;
  Handle<Slot> item;
};
SLOTSTORE_FIELDS(Slot, count, item);

struct Hero {
  bool alive = true;
  Team team = Team::kBlue;
  char tag[6] = "anon";
  std::array<Slot, 2> slots;
  int8_t grid[2][2];
  double speed = 1.5;
};
SLOTSTORE_FIELDS(Hero, speed, alive, team, tag, slots, grid);

struct Stats {
  int32_t hp, mana;
};
SLOTSTORE_FIELDS(Stats, hp, mana);
struct Swapped {
  int32_t mana, hp;
};
SLOTSTORE_FIELDS(Swapped, mana, hp);
struct Grown {
  int32_t hp, mana, armor = 7;
};
SLOTSTORE_FIELDS(Grown, hp, mana, armor);

using Fields = WithServer;

TEST_F(Fields, RecordsReadAndWriteAsJsonAndTakePointersPatchesAndAdds) {
  Ok({"pool", "create", "p", "--fields",
      "x:f32,y:f32,hp:i32=100,tag:char[16],target:ref,slots:u16[8]"});
  EXPECT_THAT(Ok({"pool", "list"}), testing::StartsWith("p\tfixed:56\t"));
  Ok({"create", "p", R"({"x":0.1,"tag":"né","slots":[1,2]})"});
  EXPECT_EQ(Ok({"get", "1:1:0"}),
            R"({"x":0.1,"y":0,"hp":100,"tag":"né","target":null,"slots":[1,2,0,0,0,0,0,0]})");
  EXPECT_EQ(Ok({"--encoding", "hex", "get", "1:1:0"}).substr(0, 24), "cdcccc3d0000000064000000");
  EXPECT_EQ(Ok({"add", "1:1:0", "--pointer", "/slots/1", "5"}), "7");
  Ok({"patch", "1:1:0", "--merge-patch", "-"}, R"({"hp":3,"target":{"$handle":"1:1:0"}})");
  Ok({"patch", "1:1:0", "--json-patch", "-"}, R"([{"op":"copy","from":"/hp","path":"/y"}])");
  EXPECT_EQ(Ok({"get", "1:1:0", "--pointer", "/y"}), "3");
  EXPECT_EQ(Ok({"refs", "1:1:0"}), "1:1:0");
  EXPECT_THAT(Ok({"watch", "--until-revision", "5"}), HasSubstr(R"("y":3,"hp":3)"));

  const std::string digest = Ok({"digest"});
  for (const auto& [value, cause] : {std::pair(R"({"hp":1.5})", "hp"),
                                     {R"({"hp":2147483648})", "hp"},
                                     {R"({"slots":[0,-1]})", "slots[1]"},
                                     {R"({"mana":1})", "mana"},
                                     {R"({"x":1e39})", "x"},
                                     {R"({"tag":"seventeen letters"})", "tag"},
                                     {"[]", "an object"}}) {
    EXPECT_THAT(Ctl({"update", "1:1:0", value}), FailedWith("INVALID_VALUE", cause));
  }
  EXPECT_THAT(Ctl({"add", "1:1:0", "--pointer", "/slots/0", "65535"}),
              FailedWith("OUT_OF_BOUNDS", ""));
  EXPECT_THAT(Ctl({"add", "1:1:0", "--pointer", "/target", "1"}), FailedWith("WRONG_TYPE", ""));
  Ok({"save", files / "save", "--format", "json"});
  EXPECT_THAT(ReadFile(files / "save"), HasSubstr("né"));
  Ok({"--world", "copy", "load", files / "save"});
  EXPECT_EQ(Ok({"--world", "copy", "digest"}), digest);
}

TEST_F(Fields, PatchTakesAndRefusesWhatAWholeValueWould) {
  Ok({"pool", "create", "p", "--fields", "n:i64,x:f64,list:u8[2]"});
  Ok({"create", "p", "{}"});
  const Words merge = {"patch", "1:1:0", "--merge-patch", "-"};
  Ok(merge, R"({"n":9007199254740993.0,"x":0.25})");
  for (const char* patch : {R"({"n":1.00000000000000000001})", R"({"n":-9223372036854775809})",
                            R"({"list":[1,null]})"}) {
    EXPECT_THAT(Ctl(merge, patch), FailedWith("INVALID_VALUE", "field")) << patch;
  }
  EXPECT_THAT(Ctl(merge, R"({"n":1,"n":2})"), FailedWith("INVALID_PATCH", "twice"));
  EXPECT_THAT(Ctl(merge, "{" + std::string(100'000, ' ') + "}"), FailedWith("LIMIT_EXCEEDED", ""));
  EXPECT_EQ(Ok({"get", "1:1:0"}), R"({"n":9007199254740993,"x":0.25,"list":[0,0]})");
}

TEST_F(Fields, BadDeclarationNamesItsField) {
  for (const auto& [fields, cause] : {std::pair("hp:int", "hp"),
                                      {"hp:u8,hp:u8", "hp"},
                                      {"hp:u8=256", "hp"},
                                      {"tag:char[0]", "tag"},
                                      {"hp", "hp"}}) {
    EXPECT_THAT(Ctl({"pool", "create", "p", "--fields", fields}),
                FailedWith("INVALID_SCHEMA", cause));
  }
  EXPECT_THAT(Ctl({"pool", "create", "p", "--fields", "a:u64[4000000000]"}),
              FailedWith("LIMIT_EXCEEDED", ""));
  EXPECT_EQ(Ok({"pool", "list"}), "");
}

TEST_F(Fields, StructIsStoredAsItsBytesAndShownByItsFields) {
  const auto heroes = Must(client.Pool<Hero>("heroes"));
  Hero hero{};
  hero.slots[1].count = 9;
  hero.grid[1][0] = -4;
  const Handle<Hero> handle = Must(heroes.Create(hero));
  EXPECT_EQ(Ok({"get", ToString(handle)}),
            R"({"alive":true,"team":"kBlue","tag":"anon","slots":[{"count":0,"item":null},)"
            R"({"count":9,"item":null}],"grid":[[0,0],[-4,0]],"speed":1.5})");
  Ok({"update", ToString(handle), R"({"team":"kRed","slots":[{"item":{"$handle":"1:1:0"}}]})"});
  const Hero read = Must(client.Get(handle));
  EXPECT_EQ(read.team, Team::kRed);
  EXPECT_EQ(AnyHandle(read.slots[0].item), AnyHandle(handle));
  EXPECT_STREQ(read.tag, "anon");
  EXPECT_EQ(Must(client.Pool<Hero>("heroes")).migration().outcome,
            MigrationResult::Outcome::kUnchanged);
}

TEST(StoredPool, GoesOnAfterItsClientLoadsAnotherGamesSave) {
  const TempDir files;
  const Client other = Client::Local();
  Must(Must(other.Pool<Stats>("p")).Create({1, 2}));
  Must(other.Save(files / "save"));

  const Client game = Client::Local();
  const auto pool = Must(game.Pool<Stats>("p"));
  Must(pool.Create({3, 4}));
  const Client earlier_copy = game.WithTimeout(std::chrono::seconds(5));
  Must(game.Load(files / "save", {.mode = LoadMode::kRollback, .migrate = true}));
  EXPECT_OK(game.Get(Must(pool.Create({5, 6}))));
  EXPECT_ERROR(earlier_copy.List("p"), Reason::kHistoryChanged);
}

TEST_F(Fields, StructWithOtherFieldsIsRefusedByName) {
  const Handle<Stats> handle = Must(Must(client.Pool<Stats>("p")).Create({1, 2}));
  const auto swapped = AnyHandle(handle).As<Swapped>();
  EXPECT_ERROR(client.Get(swapped), Reason::kWrongType, "\"hp\"");
  EXPECT_ERROR(client.Update(swapped, {2, 1}), Reason::kWrongType, "\"hp\"");
  EXPECT_ERROR(client.Create("p", Swapped{}), Reason::kWrongType, "\"hp\"");
  Batch batch;
  batch.Add(swapped, &Swapped::hp, 1);
  EXPECT_ERROR(client.Commit(batch), Reason::kWrongType, "\"hp\"");

  std::vector<std::string> warnings;
  Mirror mirror(client.WithWarnings([&](std::string_view text) { warnings.emplace_back(text); }));
  Must(mirror.Sync());
  EXPECT_ERROR(mirror.pool<Swapped>("p").status(), Reason::kWrongType, "\"hp\"");
  EXPECT_ERROR(mirror.pool<Grown>("p").status(), Reason::kWrongType, "armor");
  EXPECT_EQ(mirror.Get(swapped), nullptr);
  EXPECT_THAT(warnings, testing::Contains(HasSubstr("armor")));

  Must(client.Pool<Grown>("p"));
  Must(mirror.Sync());
  EXPECT_EQ(mirror.pool<Grown>("p").Get(AnyHandle(handle).As<Grown>())->armor, 7);
  EXPECT_ERROR(mirror.pool<Stats>("p").status(), Reason::kWrongType, "armor");
}

TEST_F(Fields, PoolWithoutFieldsIsGivenThemInPlace) {
  Must(client.CreatePool({"p", FixedType<Stats>()}));
  const Handle<Stats> handle = Must(client.Create("p", Stats{1, 2}));
  EXPECT_THAT(Ctl({"pool", "upgrade", "p", "--fields", "hp:i64,mana:i64"}),
              FailedWith("INCOMPATIBLE_SCHEMA", ""));
  Ok({"save", files / "before"});
  EXPECT_EQ(Must(client.Pool<Stats>("p")).migration().outcome,
            MigrationResult::Outcome::kValuesKept);
  EXPECT_EQ(Ok({"get", ToString(handle)}), R"({"hp":1,"mana":2})");
  Must(client.Pool<Grown>("p"));
  Ok({"load", files / "before", "--rollback", "--migrate"});
  EXPECT_EQ(Ok({"get", ToString(handle)}), R"({"hp":1,"mana":2,"armor":7})");
}

TEST_F(Fields, LikelyMistakesWorkAndWarn) {
  const Outcome created =
      Ctl({"pool", "create", "items", "--type", "fixed:8", "--on-destroy", "cascade"});
  EXPECT_EQ(created.exit_code, 0);
  EXPECT_THAT(created.err, testing::AllOf(testing::StartsWith("warning: "), HasSubstr("items")));
  std::vector<std::string> warnings;
  Mirror mirror(client.WithWarnings([&](std::string_view text) { warnings.emplace_back(text); }),
                {.pools = {"items", "itmes"}});
  Must(mirror.Sync());
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("itmes")));
}

}  // namespace
}  // namespace slotstore::test
