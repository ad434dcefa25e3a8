// Sessions, interest, prediction and adds, through the library and slotctl on real servers.
#include <deque>
#include <future>
#include <random>
#include <set>

#include "slotstore/client/mirror.h"
#include "slotstore/client/pool_pusher.h"
#include "slotstore/client/session.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/proxy.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using std::chrono::milliseconds;
using testing::ElementsAre;

struct Unit {
  int32_t x = 0;
  uint16_t gold = 0;
  uint16_t zone = 0;
};

// Long enough that no stall of the machine ends a session that is being renewed.
const SessionOptions kLongLease{.ttl = std::chrono::minutes(10)};

class Multiplayer : public testing::Test {
 protected:
  void SetUp() override { Must(client.CreatePool({"units", FixedType<Unit>()})); }

  MirrorOptions Logging(std::vector<uint32_t> zones = {}) {
    const auto note = [this](const char* what) {
      return [this, what](const MirrorEvent& event) {
        events.push_back(Concat(what, " ", ToString(event.handle)));
      };
    };
    return {.zones = std::move(zones),
            .on_create = note("create"),
            .on_update = note("update"),
            .on_destroy = note("destroy"),
            .on_enter = note("enter"),
            .on_leave = note("leave")};
  }
  std::vector<std::string> EventsOf(Mirror& mirror) {
    Must(mirror.Sync());
    return std::exchange(events, {});
  }
  void Move(AnyHandle handle, uint32_t zone) {
    Must(client.Commit(Batch().Set(handle, {.zone = zone})));
  }

  ServerProcess server{kOnDisk};
  const Client client = server.client();
  std::vector<std::string> events;
};

TEST_F(Multiplayer, MirrorTellsLeavingFromDestroyingAndLetsAnObjectReturn) {
  const Handle<Unit> unit =
      Must(client.Create("units", Unit{.x = 1}, {.name = "scout", .zone = 1}));
  Must(client.Create("units", Unit{}, {.zone = 2}));
  Mirror mirror(client, Logging({1}));
  EXPECT_THAT(EventsOf(mirror), ElementsAre("create 1:1:0"));
  Move(unit, 3);
  EXPECT_THAT(EventsOf(mirror), ElementsAre("leave 1:1:0"));
  EXPECT_FALSE(mirror.Find("scout"));
  Must(client.Update(unit, {.x = 2}));
  Move(unit, 1);
  EXPECT_THAT(EventsOf(mirror), ElementsAre("enter 1:1:0"));
  EXPECT_EQ(mirror.Get(mirror.Find("scout").As<Unit>())->x, 2);
  ASSERT_OK(mirror.Select({.zones = {2}}));
  EXPECT_THAT(EventsOf(mirror), testing::UnorderedElementsAre("leave 1:1:0", "enter 1:1:1"));
  ASSERT_OK(mirror.Select({.pools = {"others"}}));
  EXPECT_THAT(EventsOf(mirror), ElementsAre("leave 1:1:1"));
  ASSERT_OK(mirror.Select({}));
  EXPECT_THAT(EventsOf(mirror), ElementsAre("enter 1:1:0", "enter 1:1:1"));
  Must(client.Destroy(unit));
  EXPECT_THAT(EventsOf(mirror), ElementsAre("destroy 1:1:0"));
  EXPECT_EQ(mirror.resyncs(), 0U);
  EXPECT_ERROR(mirror.Select({.zones = std::vector<uint32_t>(limits::kWatchedZones + 1)}),
               Reason::kLimitExceeded);
}

TEST_F(Multiplayer, HugeReselectionArrivesAsASnapshot) {
  Must(client.CreatePool({"terrain", "bytes"}));
  Fill(client, "terrain", 6, std::string(limits::kValueBytes, 't'));
  MirrorOptions options = Logging();
  options.pools = {"units"};
  Mirror mirror(client, options);
  ASSERT_OK(mirror.Sync());
  ASSERT_OK(mirror.Select({}));
  EXPECT_THAT(EventsOf(mirror),
              testing::AllOf(testing::SizeIs(6), testing::Each(testing::StartsWith("enter"))));
  EXPECT_EQ(mirror.Digest(), Must(client.Digest()).digest());
}

TEST_F(Multiplayer, MirrorsThatJoinAndAreCutOffEqualTheirViewsWhileObjectsMoveAndChangeHands) {
  const ServerProcess replica(kInMemory, {"--follow", server.address()});
  const std::array<std::string, 2> addresses = {server.address(), replica.address()};
  std::array<Session, 2> sessions = {Must(Session::Open(client, kLongLease)),
                                     Must(Session::Open(client, kLongLease))};
  std::jthread mover([&](const std::stop_token& stop) {
    std::mt19937 random(7);
    std::vector<std::pair<Handle<Unit>, size_t>> units(40);
    while (!stop.stop_requested()) {
      auto& [unit, owner] = units[random() % units.size()];
      const Client& writer = sessions[owner].client();
      const auto zone = static_cast<uint32_t>(random() % 5);
      if (!unit) {
        unit = Must(writer.Create("units", Unit{}, {.zone = zone, .owner = sessions[owner].id()}));
        continue;
      }
      Batch batch;
      batch.Add(unit, &Unit::x, 1);
      const auto choice = random() % 8;
      if (choice < 3) batch.Set(unit, {.zone = zone});
      if (choice == 3) batch.Set(unit, {.owner = sessions[owner ^= 1].id()});
      if (choice == 4) batch.Destroy(std::exchange(unit, {}));
      Must(writer.Commit(std::move(batch)));
    }
  });
  std::mt19937 random(11);
  std::deque<Proxy> links;
  std::vector<Mirror> mirrors;
  std::vector<uint32_t> zones;
  for (int round = 0; round < 60; ++round) {
    if (mirrors.size() < 6) {
      zones.push_back(1 + random() % 4);
      mirrors.emplace_back(
          Client(links.emplace_back(addresses[round % 2]).address(),
                 {.timeout = std::chrono::seconds(30)}),
          MirrorOptions{.zones = {zones.back()}, .tick = milliseconds(round % 3 * 10)});
    }
    const size_t chosen = random() % mirrors.size();
    if (round % 5 == 0) links[chosen].PointAt(addresses[random() % 2]);
    ASSERT_OK(mirrors[chosen].Select({.zones = {zones[chosen] = 1 + random() % 4}}));
    ASSERT_OK(
        mirrors[random() % mirrors.size()].WaitFor(Must(client.Revision()), milliseconds(60'000)));
  }
  mover = {};
  const Objects all = Must(client.List("units", {.include_attributes = true}));
  for (size_t i = 0; i < mirrors.size(); ++i) {
    ASSERT_OK(mirrors[i].WaitFor(all.world_revision(), milliseconds(60'000)));
    std::vector<AnyHandle> view;
    for (const Objects::Object object : all) {
      if (object.attributes.zone != 0 && object.attributes.zone != zones[i]) continue;
      view.push_back(object.handle);
      EXPECT_EQ(mirrors[i].GetBytes(view.back()), object.value);
      EXPECT_EQ(mirrors[i].RevisionOf(view.back()), object.revision);
      EXPECT_EQ(mirrors[i].AttributesOf(view.back()), object.attributes);
    }
    EXPECT_EQ(mirrors[i].List("units"), view);
  }
}

TEST_F(Multiplayer, SessionThatFallsSilentLapsesAndOneThatIsRenewedDoesNot) {
  const ServerProcess replica(kInMemory, {"--follow", server.address()});
  Proxy link(server.address());
  const SessionOptions lease{.ttl = std::chrono::seconds(4)};
  const Session renewed = Must(Session::Open(client, lease));
  const Session silent = Must(Session::Open(Client(link.address()), lease));
  const auto avatar =
      Must(client.Create("units", Unit{}, {.owner = silent.id(), .destroy_with_owner = true}));
  const auto spark = Must(client.Create("units", Unit{}, {.ttl = milliseconds(50)}));
  link.PointAt("");
  ASSERT_TRUE(Eventually([&] { return Must(client.ListSessions()).size() < 2; }));
  link.PointAt(server.address());
  EXPECT_TRUE(Eventually([&] { return ReasonOf(silent.status()) == Reason::kSessionEnded; }));
  EXPECT_ERROR(silent.client().Create("units", Unit{}), Reason::kSessionEnded);
  EXPECT_OK(renewed.client().Create("units", Unit{}));
  ASSERT_TRUE(InSync(client, replica.client()));
  for (const auto gone : {avatar, spark})
    EXPECT_ERROR(replica.client().Get(gone), Reason::kStaleHandle);
  EXPECT_EQ(server.Metric("slotstore_sessions"), 1);
  EXPECT_EQ(server.Metric("slotstore_sessions_lapsed_total"), 1);
  EXPECT_EQ(server.Metric("slotstore_objects_expired_total"), 1);
  EXPECT_EQ(replica.Metric("slotstore_objects_expired_total"), 0);
}

TEST(Sessions, OutliveARestartAndAPromotionWithWhatTheyOwn) {
  ServerProcess primary(kOnDisk, {"--sync-replica", "standby"});
  const ServerProcess standby(kOnDisk, {"--follow", primary.address(), "--name", "standby"});
  const Client client(primary.address() + "," + standby.address(),
                      {.timeout = std::chrono::seconds(30)});
  Must(client.CreatePool({"units", FixedType<Unit>()}));
  Session session = Must(Session::Open(client, kLongLease));
  const auto unit =
      Must(client.Create("units", Unit{}, {.owner = session.id(), .destroy_with_owner = true}));
  const AnyHandle reserved = Must(session.client().Reserve("units", 1))[0];
  primary.Restart(SIGKILL);
  EXPECT_OK(session.client().Update(unit, {.x = 1}));
  primary.Stop(SIGKILL);
  standby.Ok({"promote"});
  EXPECT_OK(session.client().Update(unit, {.x = 2}));
  EXPECT_OK(client.KeepAlive(session.id()));
  EXPECT_ERROR(client.Update(unit, {.x = 3}), Reason::kNotOwner);
  ASSERT_OK(session.Close());
  EXPECT_ERROR(client.Get(unit), Reason::kStaleHandle);
  EXPECT_ERROR(client.Create("units", Unit{}, {.handle = reserved}), Reason::kStaleHandle);
}

TEST_F(Multiplayer, PredictionShowsAtOnceAndIsReplacedOrRetracted) {
  const Session session = Must(Session::Open(client, kLongLease));
  const std::vector<AnyHandle> reserved = Must(session.client().Reserve("units", 3));
  Mirror mirror(client, Logging({1}));
  ASSERT_OK(mirror.Sync());
  for (const AnyHandle handle : reserved) ASSERT_OK(mirror.Predict(handle.As<Unit>(), {.x = 5}));
  EXPECT_EQ(mirror.pool<Unit>("units").size(), 3U);
  EXPECT_ERROR(mirror.Predict(reserved[0].As<Unit>(), {}), Reason::kHandleInUse);
  Must(client.Create("units", Unit{}));
  EXPECT_THAT(EventsOf(mirror),
              ElementsAre("create 1:1:0", "create 1:1:1", "create 1:1:2", "create 1:1:3"));

  Batch batch;
  batch.Create("units", Unit{.x = 6}, {.handle = reserved[0], .zone = 1});
  batch.Create("units", Unit{}, {.handle = reserved[1], .zone = 2});
  const uint64_t revision = Must(session.client().Commit(std::move(batch))).revision;
  for (size_t i = 0; i < 3; ++i) mirror.EndPrediction(reserved[i], i < 2 ? revision : 0);
  EXPECT_THAT(EventsOf(mirror),
              testing::UnorderedElementsAre("update 1:1:0", "destroy 1:1:1", "destroy 1:1:2"));
  EXPECT_EQ(mirror.Get(reserved[0].As<Unit>())->x, 6);
  EXPECT_FALSE(mirror.IsPredicted(reserved[0]));
  Must(session.client().Create("units", Unit{}, {.handle = reserved[2]}));
  EXPECT_THAT(EventsOf(mirror), ElementsAre("create 1:1:2"));
}

TEST_F(Multiplayer, EmbeddedPoolIsPushedUnderItsOwnHandles) {
  std::mt19937 random(3);
  Pool<Unit> local({.id = 9});
  std::vector<Handle<Unit>> handles(30);
  std::optional<PoolPusher<Unit>> pusher;
  for (int frame = 0; frame < 40; ++frame) {
    if (frame % 10 == 0)
      pusher.emplace(client, "local", PoolPusher<Unit>::Options{.zone_of = &Unit::zone});
    if (frame == 20) Must(pusher->Pull(local = Pool<Unit>({.id = 9})));
    for (int step = 0; step < 25; ++step) {
      Handle<Unit>& handle = handles[random() % handles.size()];
      if (local.Get(handle) == nullptr) handle = local.Create({});
      *local.Get(handle) = {.x = frame, .zone = static_cast<uint16_t>(random() % 3)};
      if (random() % 3 == 0) local.Destroy(handle);
    }
    const uint64_t revision = Must(pusher->Push(local));
    EXPECT_EQ(Must(pusher->Push(local)), revision);
    const Objects stored = Must(client.List("local", {.include_attributes = true}));
    ASSERT_EQ(stored.size(), local.size());
    for (const Objects::Object object : stored) {
      const Unit* unit = local.Get(object.handle.As<Unit>());
      ASSERT_NE(unit, nullptr);
      EXPECT_EQ(object.value, internal::Encode(*unit));
      EXPECT_EQ(object.attributes.zone, unit->zone);
    }
  }
  EXPECT_ERROR(PoolPusher<Unit>(client, "units").Push(local), Reason::kWrongType, "with id 9");
}

TEST_F(Multiplayer, PullIsRefusedWhenNoGenerationIsLeftToSkipTo) {
  Pool<Unit> local({.id = 9});
  Must(local.CreateWithHandle(AnyHandle(9, kMaxGeneration, 0).As<Unit>(), {}));
  PoolPusher<Unit> pusher(client, "local");
  Must(pusher.Push(local));
  Pool<Unit> restarted({.id = 9});
  EXPECT_ERROR(pusher.Pull(restarted), Reason::kPoolFull, "last generation");
  EXPECT_EQ(restarted.size(), 0U);
}

TEST_F(Multiplayer, RacingBuyersSpendExactlyTheGoldThereIs) {
  const auto purse = Must(client.Create("units", Unit{.gold = 100}));
  const auto buy = [&] {
    std::vector<Number> left;
    while (true) {
      Batch batch;
      batch.Add(purse, &Unit::gold, -1, {.min = 10});
      const auto result = client.Commit(std::move(batch));
      if (ReasonOf(result.status()) == Reason::kOutOfBounds) return left;
      left.push_back(Must(result).sums.at(0));
    }
  };
  auto rival = std::async(std::launch::async, buy);
  std::vector<Number> left = buy();
  for (const Number sum : rival.get()) left.push_back(sum);
  EXPECT_EQ(std::set(left.begin(), left.end()).size(), 90U);
  EXPECT_EQ(left.size(), 90U);
  EXPECT_EQ(Must(client.Get(purse)).gold, 10);
}

TEST_F(Multiplayer, SlotctlOwnsMovesAddsAndWatches) {
  server.Ok({"pool", "create", "heroes", "--type", "json"});
  const std::string id = server.Ok({"session", "open", "--ttl", "600", "--name", "north"});
  EXPECT_EQ(server.Ok({"session", "list"}), id + " 600 \"north\"");
  server.Ok({"session", "renew", id});
  server.Ok(
      {"create", "heroes", R"({"gold":5})", "--zone", "1", "--owner", id, "--destroy-with-owner"});
  const Words spend = {"--session", id, "add", "2:1:0", "-3", "--pointer", "/gold", "--min", "0"};
  EXPECT_THAT(server.Ctl({"set", "2:1:0", "--zone", "2"}),
              FailedWith("NOT_OWNER", "session " + id));
  EXPECT_EQ(server.Ok(spend), "2");
  EXPECT_THAT(server.Ctl(spend), FailedWith("OUT_OF_BOUNDS", "adding -3 to 2 would go below 0"));
  server.Ok({"--session", id, "set", "2:1:0", "--zone", "2"});
  EXPECT_EQ(
      server.Ok({"--json", "get", "2:1:0"}),
      R"({"handle":"2:1:0","revision":6,"zone":2,"owner":3,"destroy_with_owner":true,"value":{"gold":2}})");
  server.Ok({"session", "close", id});
  EXPECT_THAT(
      Lines(server.Ok({"watch", "--zones", "2", "--after-revision", "3", "--until-revision", "7"})),
      ElementsAre(R"(6 enter 2:1:0 zone=2 owner=3 destroy_with_owner {"gold":2})",
                  "7 destroy 2:1:0"));

  const std::string next = server.Ok({"session", "open"});
  const std::string cart =
      server.Ok({"create", "heroes", "{}", "--owner", next, "--destroy-with-owner"});
  server.Ok({"--session", next, "set", cart, "--keep-after-owner"});
  server.Ok({"session", "close", next});
  EXPECT_EQ(server.Ok({"get", cart}), "{}");
  EXPECT_THAT(server.Ctl({"session", "renew", id}), FailedWith("SESSION_ENDED", id));
  Must(client.Create("units", Unit{}));
  EXPECT_EQ(server.Ok({"add", "1:1:0", "70000", "--offset", "4", "--type", "uint16", "--clamp"}),
            "65535");
  EXPECT_EQ(server.Ctl({"add", "1:1:0", "1", "--offset", "4"}).exit_code, 2);
}

TEST(LocalWorld, ExpiresObjectsAndKeepsSessions) {
  const Client local = Client::Local();
  Must(local.CreatePool({"p", "bytes"}));
  Session session = Must(Session::Open(local));
  Must(local.Create("p", "owned", {.owner = session.id(), .destroy_with_owner = true}));
  Must(local.Create("p", "brief", {.ttl = milliseconds(1)}));
  EXPECT_TRUE(Eventually([&] { return Must(local.List("p")).size() == 1; }));
  ASSERT_OK(session.Close());
  EXPECT_TRUE(Must(local.List("p")).empty());
}

}  // namespace

}  // namespace slotstore::test
