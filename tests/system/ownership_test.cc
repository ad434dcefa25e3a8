// Trading, rejoining and renaming, on a server and in a local world.
#include "slotstore/client/mirror.h"
#include "slotstore/client/session.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

class SharedWorld : public testing::Test {
 protected:
  void SetUp() override {
    for (const Client& world : worlds) Must(world.CreatePool({"p", "json"}));
  }
  static uint64_t Join(const Client& world, const std::string& name) {
    return Must(world.OpenSession({.ttl = std::chrono::hours(1), .name = name, .resume = true}));
  }

  ServerProcess server{kOnDisk};
  const std::vector<Client> worlds = {server.client(), Client::Local()};
};

TEST_F(SharedWorld, AuthorityTradesBetweenTwoOwners) {
  for (const Client& world : worlds) {
    const uint64_t ann = Join(world, "ann");
    const uint64_t bob = Join(world, "bob");
    const AnyHandle sword = Must(world.Create("p", "1", {.owner = ann}));
    const AnyHandle gold = Must(world.Create("p", "2", {.owner = bob}));
    Batch trade;
    trade.Set(sword, {.owner = bob}).Set(gold, {.owner = ann});
    EXPECT_ERROR(world.WithSession(ann).Commit(trade), Reason::kNotOwner);
    EXPECT_OK(world.AsAuthority().Commit(trade));
    EXPECT_OK(world.WithSession(ann).Update(gold, "3"));
  }
  EXPECT_THAT(server.Ctl({"destroy", "1:1:0"}), FailedWith("NOT_OWNER", ""));
  server.Ok({"destroy", "1:1:0", "--as-authority"});
}

TEST_F(SharedWorld, PlayerWhoRejoinsResumesOrClaims) {
  for (const Client& world : worlds) {
    const uint64_t first = Join(world, "ann");
    const AnyHandle avatar = Must(world.WithSession(first).Claim("p", "1", {.name = "avatar"}));
    EXPECT_EQ(Join(world, "ann"), first);
    EXPECT_EQ(Must(world.WithSession(first).Claim("p", "2", {.name = "avatar"})), avatar);
    EXPECT_ERROR(world.WithSession(Join(world, "bob")).Claim("p", "3", {.name = "avatar"}),
                 Reason::kNotOwner);
    Must(world.CloseSession(first));
    const uint64_t second = Join(world, "ann");
    EXPECT_NE(second, first);
    EXPECT_EQ(Must(world.WithSession(second).Claim("p", "4", {.name = "avatar"})), avatar);
    EXPECT_EQ(Must(world.Get(avatar)), "1");
    EXPECT_ERROR(world.Update(avatar, "5"), Reason::kNotOwner);
  }
  server.Restart(SIGKILL);
  const std::string session = server.Ok({"session", "open", "--name", "ann", "--resume"});
  EXPECT_EQ(server.Ok({"--session", session, "create", "p", "6", "--name", "avatar", "--claim"}),
            "1:1:0");
}

TEST_F(SharedWorld, MirrorFollowsWritesRenamesAndLoads) {
  const TempDir files;
  for (const Client& world : worlds) {
    std::vector<std::string> updates;
    Mirror mirror(world, {.zones = {1}, .on_update = [&](const MirrorEvent& event) {
                            updates.emplace_back(event.value);
                          }});
    const AnyHandle handle = Must(world.Create("p", "1", {.name = "old", .zone = 1}));
    Must(world.Create("p", "0", {.name = "taken", .zone = 2}));
    Must(world.Save(files / "save"));
    Must(mirror.Sync());
    EXPECT_ERROR(world.Rename(handle, "taken"), Reason::kNameInUse);
    Must(world.Commit(Batch().Rename(handle, "new").Update(handle, "2")));
    Must(mirror.Sync());
    EXPECT_EQ(mirror.Find("new"), handle);
    EXPECT_FALSE(mirror.Find("old"));
    EXPECT_THAT(updates, testing::ElementsAre("2"));
    EXPECT_EQ(mirror.resyncs(), 0U);

    Must(world.UpdateAndSet(handle, "3", {.zone = 2, .ttl = std::chrono::hours(1)}));
    Must(mirror.Sync());
    EXPECT_TRUE(mirror.List("p").empty());
    Must(world.Load(files / "save", {.mode = LoadMode::kRollback}));
    Must(mirror.Sync());
    EXPECT_EQ(mirror.Find("old"), handle);
  }
}

TEST_F(SharedWorld, SlotctlUpdatesEverythingAtOnceRenamesAndCreatesNumbers) {
  server.Ok({"create", "p", "{}", "--name", "old"});
  server.Ok({"update", "@old", R"({"a":1})", "--zone", "4", "--ttl", "3600", "--name", "new"});
  EXPECT_THAT(server.Ok({"--json", "get", "@new"}),
              testing::HasSubstr(R"("revision":3,"name":"new","zone":4,"expires)"));
  EXPECT_THAT(server.Ctl({"add", "@new", "5", "--pointer", "/kills/orc"}),
              FailedWith("POINTER_NOT_FOUND", ""));
  EXPECT_EQ(server.Ok({"add", "@new", "5", "--pointer", "/kills/orc", "--create"}), "5");
  server.Ok({"set", "@new", "--no-name"});
  EXPECT_EQ(server.Ok({"watch", "--after-revision", "4", "--until-revision", "5"}),
            "5 rename 1:1:0");
  server.Restart(SIGKILL);
  EXPECT_THAT(server.Ctl({"get", "@new"}), FailedWith("NAME_NOT_FOUND", ""));
}

}  // namespace
}  // namespace slotstore::test
