// Live queries and events, on the engine without threads.
#include <random>
#include <set>

#include <google/protobuf/text_format.h>

#include "slotstore/core/world/queries/search.h"
#include "slotstore/server/maintenance/reaper.h"
#include "slotstore/tests/server/simulated_disk.h"
#include "slotstore/tests/server/viewer.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using testing::ElementsAre;
using Held = std::map<AnyHandle, std::string>;

v1::WatchRequest WatchOf(const std::string& text) {
  v1::WatchRequest request;
  if (!google::protobuf::TextFormat::ParseFromString(text, &request))
    throw std::runtime_error(text);
  request.set_accept_renames(true);
  return request;
}

std::string StateOf(const internal::World& world, AnyHandle handle) {
  const internal::ObjectCopy copy = world.PoolWithId(handle.pool())->CopyOf(handle);
  return Concat(copy.value, " ", copy.name, " ", copy.revision, " ", copy.attributes.zone, " ",
                copy.attributes.owner);
}

Held HeldIn(const internal::World& world, const internal::Selection& selection = {}) {
  Held held;
  for (const auto& pool : world.pools()) {
    pool->ForEachHandle([&](AnyHandle handle) {
      if (selection.FollowsPool(pool->description().name()) &&
          selection.KeepsZone(world.AttributesOf(handle).zone))
        held[handle] = StateOf(world, handle);
    });
  }
  for (const v1::Query& query : selection.queries()) {
    internal::HandleColumn found;
    internal::StepBudget budget;
    internal::FindAll(world, internal::Access::Full(), query, budget, found)
        .IgnoreError();  // without its center it is empty
    for (const uint64_t bits : found)
      held[AnyHandle::FromBits(bits)] = StateOf(world, AnyHandle::FromBits(bits));
  }
  return held;
}

class LiveQueries : public testing::Test {
 protected:
  void Start(uint32_t seed = 1) {
    server.reset();
    disk = std::make_unique<SimulatedDisk>(seed);
    server = Must(SteppedServer::Start(disk.get(), {.history_bytes = limits::kMiB}));
    Do("create_pool { name: 'units' type: 'json' on_destroy: ON_DESTROY_CASCADE }");
  }
  void SetUp() override { Start(); }

  const internal::World& world() const {
    return server->engine().state()->Find("default").world->world();
  }
  v1::CommitResponse Do(const std::string& operation) {
    return Must(server->Commit(BatchOf("operations {" + operation + "}")));
  }
  AnyHandle Put(const std::string& json) {
    return AnyHandle::FromBits(Do("create { pool: 'units' " + ValuesField(json) + "}").handles(0));
  }
  void Set(AnyHandle handle, const std::string& json) {
    Do(Concat("update { targets { handles: ", handle.bits(), " } ", ValuesField(json), "}"));
  }
  // What the viewer is sent until it has caught up, as "enter 1:1:0" and the like.
  std::vector<std::string> News(Viewer& viewer) {
    viewer.changes.clear();
    viewer.CatchUp(*server);
    std::vector<std::string> news;
    for (const v1::Change& change : viewer.changes) {
      for (const v1::Effect& effect : change.effects()) {
        for (const auto& [word, handles] : {std::pair("enter ", &effect.entered().handles()),
                                            {"leave ", &effect.left().handles()},
                                            {"create ", &effect.created().handles()},
                                            {"update ", &effect.updated().handles()},
                                            {"destroy ", &effect.destroyed().handles()}}) {
          for (const uint64_t bits : *handles)
            news.push_back(word + ToString(AnyHandle::FromBits(bits)));
        }
      }
      for (const v1::Event& event : change.events()) news.push_back("event " + event.value());
    }
    return news;
  }

  std::unique_ptr<SimulatedDisk> disk;
  std::unique_ptr<SteppedServer> server;
};

TEST_F(LiveQueries, ObjectThatTwoQueriesFindEntersOnceAndLeavesOnce) {
  const AnyHandle unit = Put(R"({"n":0})");
  const std::string above = "queries { pool: 'units' where: 'n > 0' }";
  const std::string odd = "queries { pool: 'units' where: 'n % 2 == 1' }";
  Viewer viewer(*server, WatchOf(above + odd));
  viewer.CatchUp(*server);
  Set(unit, R"({"n":1})");
  Set(unit, R"({"n":2})");
  EXPECT_THAT(News(viewer), ElementsAre("enter 1:1:0", "update 1:1:0"));
  viewer.Select(WatchOf(above));
  EXPECT_THAT(News(viewer), ElementsAre());
  viewer.Select(WatchOf(odd));
  EXPECT_THAT(News(viewer), ElementsAre("leave 1:1:0"));
  // It has not changed, and enters whole because the selection has.
  viewer.Select(WatchOf(above + odd));
  EXPECT_THAT(News(viewer), ElementsAre("enter 1:1:0"));
  EXPECT_EQ(HeldIn(*viewer.world), HeldIn(world()));
  EXPECT_EQ(viewer.snapshots, 1);
}

TEST_F(LiveQueries, ObjectsComeAndGoWhenOnlyTheCenterOrTheRankingChanges) {
  const AnyHandle center = Put(R"({"x":0,"y":0,"n":3})");
  Put(R"({"x":5,"y":0,"n":2})");
  Put(R"({"x":13,"y":0,"n":1})");
  Viewer around(
      *server, WatchOf(Concat(
                   "queries { pool: 'units' near { fields: ['x', 'y'] within: 5 margin: 2 handle: ",
                   center.bits(), "} }")));
  Viewer top(
      *server,
      WatchOf("queries { pool: 'units' order_by { field: 'n' descending: true } limit: 2 }"));
  around.CatchUp(*server);
  top.CatchUp(*server);
  Set(center, R"({"x":-2,"y":0,"n":3})");
  Set(center, R"({"x":7,"y":0,"n":3})");
  EXPECT_THAT(News(around), ElementsAre("update 1:1:0", "update 1:1:0"));
  Set(center, R"({"x":12.5,"y":0,"n":3})");
  EXPECT_THAT(News(around), ElementsAre("leave 1:1:1", "enter 1:1:2", "update 1:1:0"));
  top.CatchUp(*server);
  Do(Concat("destroy { handles: ", center.bits(), " }"));
  EXPECT_THAT(News(around), ElementsAre("destroy 1:1:0", "leave 1:1:2"));
  EXPECT_THAT(News(top), ElementsAre("destroy 1:1:0", "enter 1:1:2"));
}

TEST_F(LiveQueries, ResumeWithoutASnapshotUntilTheirViewHasGoneUnusedTooLong) {
  const AnyHandle unit = Put(R"({"n":1,"text":"long enough for a delta to be the shorter"})");
  Viewer viewer(*server,
                WatchOf("encoding: ENCODING_DELTAS queries { pool: 'units' where: 'n > 0' }"));
  viewer.CatchUp(*server);
  internal::LiveViews& views = server->engine().state()->Find("default").world->watchers.views();
  for (const int away_seconds : {29, 31}) {
    viewer.Disconnect();
    for (const int n : {0, -1, away_seconds})
      Set(unit, Concat(R"({"n":)", n, R"(,"text":"long enough for a delta to be the shorter"})"));
    views.Sweep(internal::Time());
    views.Sweep(internal::Time() + std::chrono::seconds(away_seconds));
    viewer.Connect(*server);
    viewer.CatchUp(*server);
    EXPECT_EQ(HeldIn(*viewer.world), HeldIn(world()));
    EXPECT_EQ(viewer.snapshots, away_seconds < 30 ? 1 : 2);
  }
}

TEST_F(LiveQueries, CostlyOnesDoNotTakeTheStepsOfACheapOne) {
  std::vector<std::unique_ptr<Viewer>> costly;
  for (int i = 0; i < 3; ++i) {
    costly.push_back(std::make_unique<Viewer>(
        *server, WatchOf(Concat("queries { pool: 'units' where: 'l.all(a, l.all(b, b != ", i + 1,
                                "))' }"))));
    costly.back()->CatchUp(*server);
  }
  Viewer cheap(*server, WatchOf("queries { pool: 'units' where: 'n == 1' }"));
  cheap.CatchUp(*server);
  std::string list = "0";
  for (int i = 0; i < 200; ++i) list += ",0";
  std::string operations;
  for (int i = 0; i < 700; ++i) {
    operations += Concat("operations { create { pool: 'units' ",
                         ValuesField(R"({"n":1,"l":[)" + list + "]}"), "} }");
  }
  Must(server->Commit(BatchOf(operations)));
  EXPECT_EQ(News(cheap).size(), 700U);
  EXPECT_EQ(cheap.snapshots, 1);
  EXPECT_THAT([&] { costly[0]->CatchUp(*server); },
              testing::ThrowsMessage<std::exception>(testing::HasSubstr("steps")));
}

TEST_F(LiveQueries, RevisionThatPassesAWatcherByDoesNotWakeIt) {
  const AnyHandle unit = Put(R"({"team":1})");
  int wakes = 0;
  internal::Watch watch(server->engine(), WatchOf("queries { pool: 'units' where: 'team == 2' }"),
                        AllowWatch, [&] { ++wakes; });
  const auto drain = [&] {
    while (Must(watch.Next())) {
    }
    wakes = 0;
  };
  drain();
  Set(unit, R"({"team":3})");
  drain();
  for (int i = 0; i < 10; ++i) Set(unit, R"({"team":1})");
  EXPECT_EQ(wakes, 0);
  Set(unit, R"({"team":2})");
  EXPECT_EQ(wakes, 1);
  EXPECT_TRUE(Must(watch.Next()));
}

TEST_F(LiveQueries, EventsComeInOrderOnlyFromBatchesThatCommitAndAreNeverStored) {
  const uint64_t session = Do("open_session {}").header().revision();
  Viewer everywhere(*server, WatchOf("topics: 'chat' tick_ms: 1"));
  Viewer local(*server,
               WatchOf(Concat("topics: 'chat' events_only: true zones: 1 session: ", session)));
  Viewer away(*server, WatchOf("topics: 'chat'"));
  for (Viewer* viewer : {&everywhere, &local, &away}) viewer->CatchUp(*server);
  away.Disconnect();
  Do("emit { topic: 'chat' value: 'first' } } operations { emit { topic: 'other' value: 'unheard' "
     "}");
  EXPECT_FALSE(
      server
          ->Commit(BatchOf(
              "operations { emit { topic: 'chat' value: 'lost' } } operations { drop_pool: 'q' }"))
          .ok());
  const v1::CommitRequest retried =
      BatchOf("request_id: 'once' operations { emit { topic: 'chat' value: 'far away' zone: 2 } }");
  for (int attempt = 0; attempt < 2; ++attempt) Must(server->Commit(retried));
  Do(Concat("emit { topic: 'chat' value: 'whisper' to_session: ", session, " }"));
  EXPECT_THAT(News(everywhere), ElementsAre("event first", "event far away"));
  EXPECT_THAT(News(local), ElementsAre("event first", "event whisper"));
  EXPECT_EQ(everywhere.times_events_missed + local.times_events_missed, 0);

  everywhere.Disconnect();
  local.Disconnect();
  server.reset();
  server = Must(SteppedServer::Start(disk.get()));
  away.Connect(*server);
  EXPECT_THAT(News(away), ElementsAre());
  EXPECT_GT(away.times_events_missed, 0);
  EXPECT_EQ(away.snapshots, 1);
  away.Disconnect();
}

// As it has to be when the disk fails.
TEST_F(LiveQueries, EventWithAWriteThatChangesNothingCanBeTakenBack) {
  internal::World alone;
  AddPool(alone, "empty", "json");
  const uint64_t revision = alone.revision();
  internal::Committed committed =
      Must(RunBatch(alone,
                    "operations { destroy_matching { pool: 'empty' } } operations { destroy { } } "
                    "operations { emit { topic: 'chat' } }"));
  ASSERT_EQ(alone.revision(), revision + 1);
  alone.Revert(std::move(committed.undo));
  EXPECT_EQ(alone.revision(), revision);
}

// Invents writes by every route that can change an answer, and selections.
class Shuffler {
 public:
  explicit Shuffler(uint32_t seed) : random_(seed) {}
  uint32_t Below(uint32_t bound) { return random_() % bound; }

  std::string Selection(const internal::World& world) {
    std::string text = Below(5) == 0 ? Concat("pools: 'units' zones: ", 1 + Below(2)) : "";
    for (uint32_t left = 1 + Below(3); left > 0; --left) {
      text += Concat(" queries { pool: '", Below(3) == 0 ? "rocks" : "units", "' ");
      const std::array<std::string, 5> conditions = {Concat("n == ", Below(9)),
                                                     Concat("n > ", Below(9)), "_zone == 1",
                                                     "_owner != 0 || _name != \"\"", "true"};
      text += Concat("where: '", conditions.at(Below(5)), "' ");
      if (Below(2) == 0) {
        text += Concat("near { fields: ['x', 'y'] within: ", Below(12), " ",
                       Below(3) == 0 ? Concat("point: [", Below(20), ",", Below(20), "]")
                                     : Concat("handle: ", Pick(world).bits()),
                       "} ");
      }
      if (Below(3) == 0) text += "order_by { field: 'n' descending: true } ";
      text += Concat("limit: ", Below(2) * Below(6), " }");
    }
    return text;
  }

  std::string Operation(const internal::World& world) {
    const AnyHandle handle = Pick(world);
    const bool is_unit = handle.pool() == 1;
    const std::string target = Concat("targets { handles: ", handle.bits(), " } ");
    const std::string pool = Below(3) == 0 ? "'rocks'" : "'units'";
    const uint32_t choice = Below(300);
    if (choice == 0) return "clear_pool: " + pool;
    if (choice == 1) return "drop_pool: 'rocks'";
    if (choice < 6)
      return Concat("migrate_pool { ensure: true pool { name: 'rocks' fields: '",
                    Below(4) > 0 ? "n:i32,x:f32,y:f32" : "y:f64,x:f64,n:i64", "' } }");
    if (choice < 12)
      return Concat(Below(3) > 0 ? "create_index" : "drop_index", " { pool: ", pool, " index { ",
                    Below(2) == 0 ? "name: 'n' fields: 'n'"
                                  : "name: 'xy' fields: ['x', 'y'] kind: KIND_SPATIAL",
                    " } }");
    if (choice < 16) return "open_session {}";
    if (choice < 20) return Concat("close_session: ", Session(world));
    if (choice < 22)
      return Concat("destroy_matching { pool: ", pool,
                    " where: 'n > 6' order_by { field: 'n' descending: true } limit: 40 }");
    if (choice < 40) return Concat("destroy { handles: ", handle.bits(), " }");
    if (choice < 50)
      return Concat("rename { ", target, "names: '", Below(2) == 0 ? "" : Concat("name", Below(9)),
                    "' }");
    if (choice < 80)
      return Concat("set_attributes { ", target, "attributes { zone: ", Below(3),
                    " owner: ", Below(2) * Session(world), " destroy_with_owner: true ",
                    Below(5) == 0 ? "expires_unix_ms: 1000" : "", " } }");
    if (choice < 120)
      return Concat("add { handle: ", handle.bits(), " pointer: '/", Below(2) == 0 ? "n" : "x",
                    "' amount { integer: ", Below(2) == 0 ? 1 : -1, " } }");
    const bool creates = choice < 210;
    const bool refers = (creates ? pool == "'units'" : is_unit) && Below(8) == 0;
    const std::string json = Concat(
        R"({"n":)", Below(9), R"(,"x":)", Below(20), R"(,"y":)", Below(20),
        refers ? Concat(R"(,"parent":{"$handle":")", ToString(Pick(world)), "\"}") : "", "}");
    return Concat(creates ? "create { pool: " + pool : "update { " + target, " record_json: true ",
                  ValuesField(json), "}");
  }

 private:
  AnyHandle Pick(const internal::World& world) {
    std::vector<AnyHandle> live;
    for (const auto& pool : world.pools())
      pool->ForEachHandle([&](AnyHandle each) { live.push_back(each); });
    return live.empty() ? AnyHandle(1, 1, 0) : live[Below(live.size())];
  }
  static uint64_t Session(const internal::World& world) {
    return world.sessions().empty() ? 0 : world.sessions().begin()->first;
  }

  std::mt19937 random_;
};

TEST_F(LiveQueries, EveryViewEqualsAFreshQueryWhateverChangesItsAnswer) {
  int snapshots = 0;
  int comparisons = 0;
  for (uint32_t seed = 1; seed <= 8; ++seed) {
    SCOPED_TRACE(seed);
    Start(seed);
    Shuffler shuffler(seed);
    std::vector<std::unique_ptr<Viewer>> viewers;
    std::string savegame = server->Save();
    for (int round = 0; round < 1200; ++round) {
      std::string batch = "as_authority: true ";
      for (uint32_t left = 1 + shuffler.Below(3); left > 0; --left)
        batch += "operations {" + shuffler.Operation(world()) + "}";
      server->Commit(BatchOf(batch)).IgnoreError();
      if (round % 40 == 0) internal::Reap(server->engine(), 1000);
      server->engine().log_writer().Flush();
      if (round % 500 == 300) savegame = server->Save();
      if (round % 500 == 499) {
        v1::LoadRequest rollback;
        rollback.set_mode(seed % 2 == 0 ? v1::LoadRequest::MODE_ROLLBACK
                                        : v1::LoadRequest::MODE_MERGE);
        rollback.set_name_prefix(seed % 2 == 0 ? "" : Concat(round));
        server->Load(rollback, savegame).IgnoreError();
      }
      if (round % 20 == 0 && viewers.size() < 12) {
        v1::WatchRequest request = WatchOf(shuffler.Selection(world()));
        request.set_encoding(static_cast<v1::WatchRequest::Encoding>(1 + viewers.size() % 3));
        request.set_tick_ms(viewers.size() % 2);
        viewers.push_back(std::make_unique<Viewer>(*server, request));
      }
      for (const auto& viewer : viewers) {
        const uint32_t choice = shuffler.Below(100);
        if (choice == 0) viewer->Connect(*server);
        if (choice == 1) viewer->Select(WatchOf(shuffler.Selection(world())));
        if (choice > 1 && choice < 6) viewer->Step();
        if (choice < 90) continue;
        viewer->CatchUp(*server);
        ASSERT_EQ(HeldIn(*viewer->world), HeldIn(world(), internal::Selection(viewer->request())))
            << "round " << round << ": " << viewer->request().ShortDebugString();
        ++comparisons;
      }
    }
    for (const auto& viewer : viewers) snapshots += viewer->snapshots;
  }
  // Otherwise the views could be right only because they were sent afresh.
  EXPECT_LT(snapshots, comparisons / 10);
}

}  // namespace
}  // namespace slotstore::test
