// Migrating pools of records, and pools of any kind with a function.
#include "slotstore/client/mirror.h"
#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {
namespace {

using RecordMigration = WithServer;

TEST_F(RecordMigration, KeepsHandlesNamesOwnersAndReferencesInOneRevision) {
  const ServerProcess replica(kOnDisk, {"--follow", server.address()});
  Ok({"pool", "create", "p", "--fields", "hp:i16,friend:ref,old:u8", "--on-destroy", "cascade"});
  const std::string session = Ok({"session", "open", "--ttl", "3600"});
  Ok({"create", "p", R"({"hp":-5})", "--name", "first", "--zone", "3"});
  Ok({"create", "p", R"({"hp":7,"friend":{"$handle":"1:1:0"}})", "--owner", session});
  Mirror mirror(client);
  Must(mirror.Sync());

  Words upgrade = {
      "pool",     "upgrade",   "p",        "--fields",   "ally:ref,mana:u8=9,health:f32",
      "--rename", "hp=health", "--rename", "friend=ally"};
  EXPECT_THAT(Ctl(upgrade), FailedWith("INCOMPATIBLE_SCHEMA", "\"old\""));
  upgrade.insert(upgrade.end(), {"--drop", "old", "--dry-run"});
  EXPECT_THAT(Ok(upgrade),
              testing::AllOf(HasSubstr("health"), HasSubstr("mana"), HasSubstr("2 objects")));
  EXPECT_EQ(Must(client.Revision()), 4U);
  upgrade.pop_back();
  EXPECT_EQ(Ok(upgrade), "");
  EXPECT_EQ(Must(client.Revision()), 5U);

  server.Restart(SIGKILL);
  EXPECT_EQ(Ok({"get", "@first", "1:1:1"}),
            "{\"ally\":null,\"mana\":9,\"health\":-5}\n"
            R"({"ally":{"$handle":"1:1:0"},"mana":9,"health":7})");
  EXPECT_THAT(Ok({"--json", "get", "@first"}), HasSubstr(R"("zone":3)"));
  EXPECT_THAT(Ctl({"update", "1:1:1", "{}"}), FailedWith("NOT_OWNER", ""));
  EXPECT_TRUE(InSync(client, replica.client()));
  Must(mirror.Sync());
  EXPECT_EQ(mirror.Digest(), Ok({"digest"}));
  Ok({"--session", session, "destroy", "@first"});
  EXPECT_EQ(Ok({"list", "p"}), "");
}

TEST_F(RecordMigration, RefusesToChangeAValueAndNamesTheObjectAndTheField) {
  Ok({"pool", "create", "p", "--fields", "n:i32,r:f64,t:char[8],a:u8[3]"});
  Ok({"import", "p", "-"},
     "{}\n"
     R"({"n":16777217,"r":0.1,"t":"abcde","a":[0,0,1]})");
  const std::string digest = Ok({"digest"});
  for (const auto& [fields, field] : {std::pair("n:i16,r:f64,t:char[8],a:u8[3]", "\"n\""),
                                      {"n:f32,r:f64,t:char[8],a:u8[3]", "\"n\""},
                                      {"n:i32,r:f32,t:char[8],a:u8[3]", "\"r\""},
                                      {"n:i32,r:i64,t:char[8],a:u8[3]", "\"r\""},
                                      {"n:i32,r:f64,t:char[4],a:u8[3]", "\"t\""},
                                      {"n:i32,r:f64,t:char[8],a:u8[2]", "\"a"}}) {
    for (const Words& more : {Words{}, Words{"--dry-run"}}) {
      Words upgrade = {"pool", "upgrade", "p", "--fields", fields};
      upgrade.insert(upgrade.end(), more.begin(), more.end());
      EXPECT_THAT(Ctl(upgrade), testing::AllOf(FailedWith("INCOMPATIBLE_SCHEMA", field),
                                               FailedWith("INCOMPATIBLE_SCHEMA", "1:1:1")));
    }
  }
  EXPECT_THAT(Ctl({"pool", "upgrade", "p", "--fields", "n:ref,r:f64,t:char[8],a:u8[3]"}),
              FailedWith("INCOMPATIBLE_SCHEMA", "\"n\""));
  EXPECT_EQ(Ok({"digest"}), digest);
  Ok({"pool", "upgrade", "p", "--fields", "n:u32,r:f64,t:char[5],a:u8[4]"});
  EXPECT_EQ(Ok({"get", "1:1:1"}), R"({"n":16777217,"r":0.1,"t":"abcde","a":[0,0,1,0]})");
}

TEST_F(RecordMigration, SwapsNamesAndFollowsAnEnumsValues) {
  Ok({"pool", "create", "p", "--fields", "a:u8,b:u8,e:u8(idle=0,run=1)"});
  Ok({"create", "p", R"({"a":1,"b":2,"e":"run"})"});
  Ok({"pool", "upgrade", "p", "--fields", "a:u8,b:u8,e:u8(idle=0,walk=1,run=2)", "--rename", "a=b",
      "--rename", "b=a"});
  EXPECT_EQ(Ok({"get", "1:1:0"}), R"({"a":2,"b":1,"e":"run"})");
  EXPECT_THAT(Ctl({"pool", "upgrade", "p", "--fields", "a:u8,b:u8,e:u8(idle=0)"}),
              FailedWith("INCOMPATIBLE_SCHEMA", "run"));
}

TEST_F(RecordMigration, FunctionConvertsDocumentsOnceAndItsErrorChangesNothing) {
  for (const Client& world : {client, Client::Local()}) {
    Must(world.CreatePool({"p", "json"}));
    const std::vector<AnyHandle> handles = Fill(world, "p", 3, R"({"gold":5})");
    Migration migration{.version = 1, .convert = [&](const OldObject& old, std::string& value) {
                          value = Concat(R"({"copper":)", *old.json["gold"].AsInt64() * 100, "}");
                          return old.handle == handles[2]
                                     ? internal::Error(Reason::kInvalidValue, "cursed")
                                     : absl::OkStatus();
                        }};
    EXPECT_ERROR(world.EnsurePool({"p", "json"}, migration), Reason::kInvalidValue, "cursed");
    EXPECT_EQ(Must(world.Get(handles[0])), R"({"gold":5})");
    Must(world.Destroy(handles[2]));
    EXPECT_EQ(Must(world.EnsurePool({"p", "json"}, migration)).objects, 2U);
    EXPECT_EQ(Must(world.EnsurePool({"p", "json"}, migration)).outcome,
              MigrationResult::Outcome::kUnchanged);
    EXPECT_EQ(Must(world.Get(handles[1])), R"({"copper":500})");
  }
}

TEST_F(RecordMigration, FunctionLosesNoWriteThatComesBetween) {
  Must(client.CreatePool({"p", "json"}));
  const AnyHandle handle = Must(client.Create("p", "1"));
  Must(client.MigratePool({"p", "json"},
                          {.version = 1, .convert = [&](const OldObject& old, std::string& value) {
                             if (old.bytes == "1") Must(client.Update(handle, "2"));
                             value = Concat("[", old.bytes, "]");
                             return absl::OkStatus();
                           }}));
  EXPECT_EQ(Must(client.Get(handle)), "[2]");
}

TEST_F(RecordMigration, NeedsAnAdminUnlessThePoolIsUpToDate) {
  const ServerProcess guarded(
      kInMemory,
      {"--token-file",
       File("tokens", "a admin-secret-0123456789 admin\nw writer-secret-0123456789 write\n")});
  const Client writer = guarded.client({.token = "writer-secret-0123456789"});
  Must(guarded.client({.token = "admin-secret-0123456789"})
           .EnsurePool({.name = "p", .fields = "a:u8"}));
  EXPECT_OK(writer.EnsurePool({.name = "p", .fields = "a:u8"}));
  EXPECT_ERROR(writer.EnsurePool({.name = "p", .fields = "a:u16"}), Reason::kPermissionDenied);
  EXPECT_ERROR(writer.EnsurePool({.name = "q", .fields = "a:u8"}), Reason::kPermissionDenied);
  EXPECT_ERROR(writer.AsAuthority().Create("p", "x"), Reason::kPermissionDenied);
}

TEST_F(RecordMigration, PastTheMemoryLimitIsRefusedWhole) {
  const ServerProcess small(kInMemory, {"--max-memory", "32MiB"});
  Must(small.client().CreatePool({.name = "p", .fields = "a:u8"}));
  Fill(small.client(), "p", 100'000, "x");
  EXPECT_THAT(small.Ctl({"pool", "upgrade", "p", "--fields", "a:u8,b:u8[4000]"}),
              FailedWith("LIMIT_EXCEEDED", ""));
  EXPECT_EQ(small.Ok({"get", "1:1:99999"}), R"({"a":120})");
}

}  // namespace
}  // namespace slotstore::test
