// Selections, deltas and ticks, on the engine without threads.
#include <deque>
#include <random>
#include <set>

#include "slotstore/server/maintenance/reaper.h"
#include "slotstore/server/watch/watch.h"
#include "slotstore/tests/server/simulated_disk.h"
#include "slotstore/tests/server/stepped_server.h"
#include "slotstore/tests/server/viewer.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using Encoding = v1::WatchRequest::Encoding;

// Invents batches on a few objects of every pool type. Many of them fail, and so test the undo too.
class Player {
 public:
  explicit Player(uint32_t seed) : random_(seed) {}
  uint32_t Below(uint32_t bound) { return random_() % bound; }

  v1::WatchRequest Selection() {
    v1::WatchRequest request;
    for (int left = Below(2) * Below(4); left > 0; --left) request.add_pools(kPools[Below(4)]);
    for (int left = Below(3); left > 0; --left) request.add_zones(Below(4));
    return request;
  }
  static std::string NewPool(size_t kind) {
    const std::array<std::string, 4> types = {
        "'fixed:32'", "'bytes'", "'json'",
        "'proto:slotstore.v1.AddToField' " + SchemaField(*v1::AddToField::descriptor())};
    return Concat("operations { create_pool { name: '", kPools[kind], "' type: ", types[kind],
                  "} }");
  }
  std::string Batch() {
    std::string batch = Concat("session: ", Session());
    for (int left = 1 + Below(3); left > 0; --left) batch += Operation();
    return batch;
  }

  std::vector<uint64_t> sessions = {0};

 private:
  static constexpr std::array<const char*, 4> kPools = {"fixed", "bytes", "json", "proto"};

  uint64_t Session() {
    return sessions[sessions.size() - 1 - Below(std::min<size_t>(sessions.size(), 2))];
  }
  std::string Attributes() {
    return Concat("attributes { ", Below(4) > 0 ? Concat("zone: ", Below(4)) : "",
                  Below(3) == 0 ? Concat(" owner: ", Below(2) * Session()) : "",
                  Below(4) == 0 ? " destroy_with_owner: true" : "",
                  Below(9) == 0 ? " expires_unix_ms: 1000" : "", " }");
  }
  std::string Value(size_t kind) {
    std::string value(kind == 0 ? 32 : 30 + Below(2), 'a');
    for (int left = Below(4); left > 0; --left) value[Below(value.size())] = 'b';
    if (kind < 2) return value;
    if (kind == 2)
      return Concat(R"({"text":")", std::string(90, 't'), R"(","n":)", Below(3),
                    Below(2) > 0 ? R"(,"more":[1]})" : "}");
    v1::AddToField message;
    message.set_name(std::string(20, 'n'));
    message.set_offset(Below(3));
    if (Below(2) > 0) message.mutable_min()->set_integer(Below(2));
    // Sometimes out of the usual order.
    return message.SerializeAsString() + (Below(8) == 0 ? "\x09onetwo!!" : "");
  }
  std::string Operation() {
    const size_t kind = Below(4);
    const std::string name = Concat("'", kPools[kind], Below(3), "'");
    const std::string target = Concat("targets { names: ", name, " } ");
    const std::string pool = Concat("'", kPools[kind], "'");
    const uint32_t choice = Below(100);
    if (choice == 0) return Concat(" operations { drop_pool: ", pool, " } ", NewPool(kind));
    return " operations { " +
           (choice < 25   ? Concat("create { pool: ", pool, " names: ", name,
                                   ValuesField(Value(kind)), Attributes(), "}")
            : choice < 50 ? Concat("update {", target, ValuesField(Value(kind)), "}")
            : choice < 70 ? Concat("set_attributes {", target, Attributes(), "}")
            : choice < 78
                ? Concat("add { name: 'json", Below(3), "' pointer: '/n' amount { integer: 1 } }")
            : choice < 84
                ? Concat("patch { targets { names: 'json", Below(3),
                         "' } format: PATCH_FORMAT_MERGE_PATCH ",
                         ValuesField(Concat(R"({"k)", Below(3), R"(":1})"), "patches"), "}")
            : choice < 93 ? Concat("destroy { names: ", name, " }")
            : choice < 95 ? Concat("reserve { count: 1 pool: ", pool, " }")
            : choice < 96 ? Concat("clear_pool: ", pool)
            : choice < 98 ? "open_session {}"
                          : Concat("close_session: ", Session())) +
           " }";
  }

  std::mt19937 random_;
};

TEST(Interest, EveryViewerEqualsItsFilteredViewThroughMovesHandoversDisconnectsAndRestarts) {
  std::set<int> kinds_seen;
  for (uint32_t seed = 1; seed <= 12; ++seed) {
    SCOPED_TRACE(seed);
    Player player(seed);
    SimulatedDisk disk(seed);
    const internal::EngineOptions options{.history_bytes = seed % 2 * limits::kMiB};
    auto server = Must(SteppedServer::Start(&disk, options));
    for (size_t kind = 0; kind < 4; ++kind) Must(server->Commit(BatchOf(Player::NewPool(kind))));
    std::vector<std::unique_ptr<Viewer>> viewers;
    for (int round = 0; round < 900; ++round) {
      const Described before = server->DescribeNow();
      const std::string batch = player.Batch();
      const auto committed = server->Commit(BatchOf(batch));
      if (!committed.ok()) {
        ASSERT_EQ(server->DescribeNow(), before) << batch;
        if (ReasonOf(committed.status()) == Reason::kSessionEnded) player.sessions.push_back(0);
      } else if (batch.find("open_session") != std::string::npos) {
        player.sessions.push_back(committed->header().revision());
      }
      if (round % 40 == 0) internal::Reap(server->engine(), 1000);
      server->engine().log_writer().Flush();
      if (round % 30 == 0 && viewers.size() < 12) {
        v1::WatchRequest request = player.Selection();
        request.set_encoding(static_cast<Encoding>(1 + viewers.size() % 3));
        request.set_tick_ms(viewers.size() % 2);
        viewers.push_back(std::make_unique<Viewer>(*server, request));
      }
      if (round % 300 == 299) {
        if (player.Below(2) == 0) server->WriteSnapshot();
        const Described stored = server->DescribeNow();
        for (const auto& viewer : viewers) viewer->Disconnect();
        server.reset();
        server = Must(SteppedServer::Start(&disk, options));
        ASSERT_EQ(server->DescribeNow(), stored);
        for (const auto& viewer : viewers) viewer->Connect(*server);
      }
      for (const auto& viewer : viewers) {
        const uint32_t choice = player.Below(60);
        if (choice == 0) viewer->Connect(*server);
        if (choice == 1 || choice == 2) viewer->Select(player.Selection());
        if (choice > 2 && choice < 6) viewer->Step();
        if (choice < 57) continue;
        viewer->CatchUp(*server);
        ASSERT_EQ(Describe(*viewer->world),
                  server->DescribeNow(internal::Selection(viewer->request())));
      }
    }
    for (const auto& viewer : viewers) {
      for (const v1::Change& change : viewer->changes) {
        for (const v1::Effect& effect : change.effects()) {
          kinds_seen.insert(effect.kind_case());
          const bool delta = effect.has_bytes_changed() || effect.has_fields_changed();
          EXPECT_GE(viewer->request().encoding(), delta ? v1::WatchRequest::ENCODING_DELTAS
                                                  : effect.has_patched()
                                                      ? v1::WatchRequest::ENCODING_PATCHES
                                                      : v1::WatchRequest::ENCODING_WHOLE_VALUES);
        }
      }
    }
  }
  EXPECT_THAT(kinds_seen, testing::IsSupersetOf<int>(
                              {v1::Effect::kEntered, v1::Effect::kLeft, v1::Effect::kPoolLeft,
                               v1::Effect::kBytesChanged, v1::Effect::kFieldsChanged,
                               v1::Effect::kPatched, v1::Effect::kAttributesSet,
                               v1::Effect::kPoolCleared, v1::Effect::kPoolDropped}));
}

class Viewing : public testing::Test {
 protected:
  Viewer& Join(Encoding encoding, uint32_t tick_ms = 0, uint32_t zone = 0) {
    v1::WatchRequest request;
    request.set_encoding(encoding);
    request.set_tick_ms(tick_ms);
    if (zone != 0) request.add_zones(zone);
    viewers.emplace_back(*server, request).CatchUp(*server);
    return viewers.back();
  }

  SimulatedDisk disk;
  std::unique_ptr<SteppedServer> server = Must(SteppedServer::Start(&disk));
  std::deque<Viewer> viewers;
};

TEST_F(Viewing, TickGathersRevisionsIntoOneDeltaThatIsEncodedOnce) {
  const AnyHandle handle = server->Put(std::string(64, '.'));
  for (int i = 0; i < 20; ++i) Join(v1::WatchRequest::ENCODING_DELTAS, limits::kLongestTickMs);
  for (char step = '1'; step <= '9'; ++step)
    Must(server->Commit(UpdateRequest(handle, std::string(64, '.').replace(40, 1, 1, step))));
  server->Put("came and went");
  Must(server->Commit(DestroyRequest(AnyHandle::FromBits(handle.bits() + 1))));
  for (Viewer& viewer : viewers) {
    viewer.Step();
    ASSERT_EQ(viewer.changes.size(), 1U);
    EXPECT_EQ(viewer.changes[0].ShortDebugString(),
              "revision: 12 effects { bytes_changed { pool_id: 1 index_steps: 0 offsets: 40 runs { "
              "data: \"9\" lengths: 1 } } ages: 2 }");
  }
  // Once, unless this machine stalls for longer than an encoded change is kept.
  EXPECT_LT(server->engine().metrics().watch_encodings.Value(), 5);
}

TEST_F(Viewing, PatchedDocumentArrivesInEachEncodingsForm) {
  const std::string text(100, 't');
  Must(server->Commit(BatchOf(Player::NewPool(2) +
                              "operations { create { pool: 'json' names: 'it' " +
                              ValuesField(R"({"n":1,"text":")" + text + "\"}") + "} }")));
  const Viewer& whole = Join(v1::WatchRequest::ENCODING_UNSPECIFIED);
  const Viewer& patches = Join(v1::WatchRequest::ENCODING_PATCHES);
  const Viewer& deltas = Join(v1::WatchRequest::ENCODING_DELTAS);
  Must(server->Commit(
      BatchOf("operations { add { name: 'it' pointer: '/n' amount { integer: 1 } } }")));
  Must(server->Commit(BatchOf("operations { update { targets { names: 'it' } " +
                              ValuesField(R"({"n":3,"text":")" + text + "\"}") + "} }")));
  for (Viewer& viewer : viewers) viewer.CatchUp(*server);
  EXPECT_EQ(whole.changes.at(0).effects(0).updated().values().data(),
            R"({"n":2,"text":")" + text + "\"}");
  EXPECT_TRUE(patches.changes.at(0).effects(0).has_patched());
  EXPECT_TRUE(patches.changes.at(1).effects(0).has_updated());
  EXPECT_EQ(deltas.changes.at(1).effects(0).patched().patches().data(),
            R"([{"op":"replace","path":"/n","value":3}])");
}

TEST_F(Viewing, ZonesResumeFromTheLogAndAReselectionWaitsForTheDisk) {
  const AnyHandle handle = server->Put("walker");
  const auto move = [&](int zone) {
    return BatchOf(Concat("operations { set_attributes { targets { handles: ", handle.bits(),
                          " } attributes { zone: ", zone, " } } }"));
  };
  Viewer& viewer = Join(v1::WatchRequest::ENCODING_DELTAS, 0, 1);
  viewer.Disconnect();
  for (const int zone : {2, 1, 2}) Must(server->Commit(move(zone)));
  server.reset();
  server = Must(SteppedServer::Start(&disk, {.history_bytes = 0}));
  viewer.Connect(*server);
  viewer.CatchUp(*server);
  EXPECT_EQ(viewer.snapshots, 1);
  ASSERT_EQ(viewer.changes.size(), 3U);
  EXPECT_EQ(viewer.changes[1].effects(0).entered().values().data(), "walker");
  EXPECT_TRUE(viewer.changes[2].effects(0).has_left());

  server->Begin(UpdateRequest(handle, "not yet synced"));
  viewer.Select({});
  for (int i = 0; i < 3; ++i) viewer.Step();
  EXPECT_EQ(viewer.world->Find(handle), nullptr);
  server->engine().log_writer().Flush();
  viewer.CatchUp(*server);
  EXPECT_EQ(Describe(*viewer.world), server->DescribeNow());
}

TEST_F(Viewing, LeaseStartsAnewAfterARestart) {
  using std::chrono::hours;
  const auto lapsed_by = [&](hours later) {
    internal::LeaseClock& clock = server->engine().lease_clock();
    clock.Advance(later - clock.now());
    internal::Reap(server->engine(), 0);
    return server->engine().metrics().sessions_lapsed.Value() > 0;
  };
  Must(server->Commit(BatchOf("operations { open_session { ttl_ms: 7200000 } }")));
  EXPECT_FALSE(lapsed_by(hours(0)));
  EXPECT_FALSE(lapsed_by(hours(1)));
  server->WriteSnapshot();
  server.reset();
  server = Must(SteppedServer::Start(&disk));
  EXPECT_FALSE(lapsed_by(hours(5)));
  EXPECT_FALSE(lapsed_by(hours(6)));
  EXPECT_TRUE(lapsed_by(hours(7)));
}

}  // namespace

}  // namespace slotstore::test
