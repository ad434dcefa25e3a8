// Migrating proto pools: no stored value changes its meaning.
#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {
namespace {

class MessageMigration : public WithServer {
 protected:
  void Start(const std::string& schema, const std::string& value,
             const std::string& syntax = "proto3") {
    syntax_ = syntax;
    Ok({"pool", "create", "p", "--type", "proto:M", "--schema", Proto(schema, syntax)});
    Ok({"create", "p", value});
  }
  Outcome Upgrade(const std::string& schema, const Words& more = {}) {
    Words words = {"pool", "upgrade", "p", "--schema", Proto(schema, syntax_)};
    words.insert(words.end(), more.begin(), more.end());
    return Ctl(words);
  }
  // The object's value afterwards, or the error.
  std::string After(const std::string& schema, const Words& more = {}) {
    const Outcome outcome = Upgrade(schema, more);
    return outcome.exit_code == 0 ? Ok({"get", "1:1:0"}) : outcome.err;
  }

 private:
  std::string syntax_;
};

TEST_F(MessageMigration, FieldsThatSwapOrShiftKeepTheirValues) {
  Start("message M { int32 hp = 1; int32 mana = 2; }", R"({"hp":1,"mana":2})");
  EXPECT_EQ(After("message M { int32 mana = 1; int32 hp = 2; }"), R"({"mana":2,"hp":1})");
  EXPECT_EQ(After("message M { int32 xp = 1; int32 mana = 2; int64 hp = 3; }"),
            R"({"mana":2,"hp":"1"})");
  server.Restart(SIGKILL);
  EXPECT_EQ(Ok({"get", "1:1:0"}), R"({"mana":2,"hp":"1"})");
}

TEST_F(MessageMigration, EnumValuesThatShiftKeepTheirNames) {
  Start(
      "enum E { A = 0; B = 1; } message N { repeated E e = 1; } message M { map<string, N> n = 1; "
      "}",
      R"({"n":{"k":{"e":["B","A"]}}})");
  EXPECT_EQ(After("enum E { A = 0; NEW = 1; B = 2; } message N { repeated E e = 1; } message M { "
                  "map<string, N> n = 1; }"),
            R"({"n":{"k":{"e":["B","A"]}}})");
}

TEST_F(MessageMigration, ReusedNumberStartsEmpty) {
  Start("message M { int32 hp = 1; int32 gold = 2; }", R"({"hp":1,"gold":99})");
  EXPECT_THAT(Upgrade("message M { int32 hp = 1; }"), FailedWith("INCOMPATIBLE_SCHEMA", "gold"));
  EXPECT_EQ(After("message M { int32 hp = 1; reserved 2; }"), R"({"hp":1})");
  EXPECT_EQ(After("message M { int32 hp = 1; }"), R"({"hp":1})");
  EXPECT_EQ(After("message M { int32 hp = 1; int32 level = 2; }"), R"({"hp":1})");
}

TEST_F(MessageMigration, ChangedDefaultLeavesOldObjectsAsTheyWere) {
  Start("message M { optional int32 hp = 1 [default = 10]; }", "{}", "proto2");
  EXPECT_EQ(After("message M { optional int32 hp = 1 [default = 20]; }"), R"({"hp":10})");
}

TEST_F(MessageMigration, PlainRenamesAndAdditionsPassAndNarrowingMustFit) {
  Start("message M { int64 hp = 1; }", R"({"hp":"4294967296"})");
  EXPECT_EQ(After("message M { int64 health = 1; string tag = 2; }"), R"({"health":"4294967296"})");
  EXPECT_THAT(Upgrade("message M { int32 health = 1; string tag = 2; }"),
              FailedWith("INCOMPATIBLE_SCHEMA", "1:1:0"));
  EXPECT_EQ(After("message M { double life = 7; }", {"--rename", "health=life", "--drop", "tag"}),
            R"({"life":4294967296})");
}

TEST_F(MessageMigration, UpgradeThatRewritesNothingRefusesAnyChangeOfMeaning) {
  Start("message M { int32 hp = 1; int32 mana = 2; }", R"({"hp":1,"mana":2})");
  Ok({"pool", "create", "q", "--type", "proto:M", "--schema",
      Proto("message M { int32 mana = 1; int32 hp = 2; }")});
  EXPECT_ERROR(client.UpgradePool(
                   {.name = "p", .type = "proto:M", .schema = Must(client.GetPool("q")).schema()}),
               Reason::kIncompatibleSchema, "hp");
}

TEST_F(MessageMigration, SaveMergesAfterItsMessageIsRenamedAndAFieldWidenedTwice) {
  Start("message M { bool n = 1; }", R"({"n":true})");
  Ok({"save", files / "save"});
  EXPECT_EQ(After("message Hero { uint32 n = 1; }", {"--type", "proto:Hero"}), R"({"n":1})");
  EXPECT_EQ(After("message Hero { uint64 n = 1; }"), R"({"n":"1"})");
  EXPECT_EQ(Ok({"load", files / "save", "--merge"}), "1:1:0 1:1:1");
  EXPECT_EQ(Ok({"get", "1:1:1"}), R"({"n":"1"})");
}

TEST_F(MessageMigration, RenameInASharedMessageOutlivesThePathThatNamedIt) {
  const std::string hero = "message M { N left = 1; N right = 2; } message N { S s = 1; } ";
  Start(hero + "message S { int32 hp = 1; }", R"({"right":{"s":{"hp":5}}})");
  Ok({"save", files / "save"});
  EXPECT_EQ(After(hero + "message S { int32 life = 1; }"), R"({"right":{"s":{"life":5}}})");
  const std::string later = "message M { reserved 1; N right = 2; } message N { S s = 1; } ";
  EXPECT_EQ(After(later + "message S { int32 life = 1; int32 hp = 2; }"),
            R"({"right":{"s":{"life":5}}})");
  Ok({"load", files / "save", "--rollback", "--migrate"});
  EXPECT_EQ(Ok({"get", "1:1:0"}), R"({"right":{"s":{"life":5}}})");
}

TEST_F(MessageMigration, DropOfOnePathDoesNotEmptyAnother) {
  const std::string schema = "message M { S left = 1; S right = 2; } message S { int32 hp = 1; }";
  Start(schema, R"({"left":{"hp":1},"right":{"hp":2}})");
  EXPECT_THAT(Upgrade(schema, {"--drop", "left.hp"}),
              FailedWith("INCOMPATIBLE_SCHEMA", "right.hp"));
  EXPECT_EQ(After(schema, {"--drop", "left.hp", "--drop", "right.hp"}),
            R"({"left":{},"right":{}})");
}

TEST_F(MessageMigration, SaveWithARemovedEnumValueDoesNotGetTheNextOneOnItsNumber) {
  Start("message M { E e = 1; } enum E { A = 0; B = 1; }", R"({"e":"B"})");
  Ok({"save", files / "save"});
  Ok({"update", "1:1:0", "{}"});
  EXPECT_EQ(After("message M { E e = 1; } enum E { A = 0; }"), "{}");
  EXPECT_EQ(After("message M { E e = 1; } enum E { A = 0; C = 1; }"), "{}");
  EXPECT_THAT(Ctl({"load", files / "save", "--rollback", "--migrate"}),
              FailedWith("INCOMPATIBLE_SCHEMA", "\"e"));
}

TEST_F(MessageMigration, NewerSaveThatReusedANameIsRefused) {
  Start("message M { int32 a = 1; int32 b = 2; }", R"({"a":1,"b":2})");
  Ok({"save", files / "old"});
  EXPECT_EQ(
      After("message M { int32 b = 1; int32 a = 2; }", {"--rename", "a=b", "--rename", "b=a"}),
      R"({"b":1,"a":2})");
  Ok({"save", files / "new"});
  EXPECT_EQ(Ctl({"load", files / "old", "--rollback"}).exit_code, 0);
  EXPECT_THAT(Ctl({"load", files / "new", "--rollback", "--migrate"}),
              FailedWith("INCOMPATIBLE_SCHEMA", "two meanings"));
  Ok({"load", files / "new", "--rollback", "--migrate", "--rename", "p.a=b", "--rename", "p.b=a"});
  EXPECT_EQ(Ok({"get", "1:1:0"}), R"({"a":1,"b":2})");
}

}  // namespace
}  // namespace slotstore::test
