// Draining and rebalancing groups, and where new worlds go.
#include <map>
#include <random>

#include "slotstore/server/balancing/group_chooser.h"
#include "slotstore/server/balancing/plan.h"
#include "slotstore/tests/cluster/fixture.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using testing::HasSubstr;

struct ModelWorld {
  size_t group;
  uint64_t bytes;
  double calls;
};

std::vector<internal::GroupLoad> LoadsOf(const std::vector<ModelWorld>& worlds, size_t groups) {
  std::vector<internal::GroupLoad> loads(groups);
  for (const ModelWorld& world : worlds) {
    ++loads[world.group].worlds;
    loads[world.group].data_bytes += world.bytes;
    loads[world.group].calls_per_second += world.calls;
  }
  return loads;
}

// Returns how many worlds it moved.
size_t CarryOut(internal::BalancePlan plan, std::vector<ModelWorld>& worlds) {
  size_t moved = 0;
  for (ModelWorld& world : worlds) {
    const double weight = internal::WeightOfWorld(world.bytes, world.calls, plan.weight_per_call);
    for (internal::BalancePlan::Moves& moves : plan.moves) {
      if (moves.from != world.group || !internal::FitsInto(weight, moves.weight)) continue;
      moves.weight -= weight;
      world.group = moves.to;
      ++moved;
      break;
    }
  }
  return moved;
}

TEST(BalancePlan, ComesToRestAndMovesFewWorldsTwiceWhateverTheirSizesAndNoisyLoads) {
  for (uint32_t seed = 1; seed <= 300; ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937 random(seed);
    const size_t groups = 2 + random() % 20;
    const bool many = seed % 2 == 0;
    std::vector<ModelWorld> worlds(many ? 100 * groups : 1 + random() % (4 * groups));
    for (ModelWorld& world : worlds) {
      world = {std::min(random() % groups, random() % groups), uint64_t{1000} << random() % 8,
               seed % 3 == 0 ? 0 : static_cast<double>(random() % 100 * 10)};
    }
    size_t moves = 0;
    for (size_t round = 0, moved = 1; moved > 0; ++round, moves += moved) {
      ASSERT_LT(round, 12U);
      moved = CarryOut(internal::PlanBalance(LoadsOf(worlds, groups), 0.05), worlds);
    }
    EXPECT_LE(moves, worlds.size());
    if (!many) continue;
    std::vector<internal::GroupLoad> loads = LoadsOf(worlds, groups);
    const internal::BalancePlan rest = internal::PlanBalance(loads, 0.05);
    for (size_t i = 0; i < groups; ++i)
      EXPECT_NEAR(rest.weights[i] / rest.fair_weights[i], 1, 0.06);
    for (internal::GroupLoad& load : loads)
      load.calls_per_second *= std::uniform_real_distribution(0.9, 1.1)(random);
    EXPECT_THAT(internal::PlanBalance(loads, 0.2).moves, testing::IsEmpty());
  }
}

TEST(BalancePlan, CountsLoadAndGivesLargerMachinesMore) {
  const auto by_load =
      internal::PlanBalance({{"a", 100, 1 << 20, 0, 5000}, {"b", 100, 1 << 20}}, 0.05);
  ASSERT_EQ(by_load.moves.size(), 1U);
  EXPECT_TRUE(by_load.busy[by_load.moves[0].from]);
  EXPECT_EQ(by_load.excess_data[by_load.moves[0].from], 0);
  EXPECT_THAT(internal::PlanBalance({{"a", 100, 1 << 20}, {"b", 0, 0, 0, 0, false}}, 0.05).moves,
              testing::IsEmpty());
  const auto by_size =
      internal::PlanBalance({{"a", 100, 1 << 20, 3 << 28}, {"b", 100, 1 << 20, 1 << 28}}, 0.05);
  ASSERT_EQ(by_size.moves.size(), 1U);
  EXPECT_EQ(by_size.moves[0].to, 0U);
}

TEST(GroupChooser, PrefersRoomToFewWorldsAndAvoidsAFullOrDrainedGroup) {
  internal::GroupViews views;
  const auto add = [&](const std::string& name, uint64_t worlds, uint64_t data_bytes) -> auto& {
    internal::MemberEntry& primary = views[name].members[""].entry;
    primary.set_goes_on_alone(true);
    primary.set_worlds(worlds);
    primary.set_data_bytes(data_bytes);
    return primary;
  };
  add("large", 1, 100 << 20);
  add("many", 50, 1 << 20);
  add("full", 0, 0).set_full(true);
  add("drained", 0, 0);
  views["drained"].moves.entry.set_drain(true);
  add("small", 20, 1 << 20);
  EXPECT_EQ(internal::GroupChooser().Choose(views), "small");
}

class Balancing : public InCluster {
 protected:
  static constexpr int kSaves = 60;

  // Group a holds them all.
  void SetUp() override {
    cluster.AddAll({"a1", "a2", "a3"}, {"--sleep-after", "100ms"});
    for (int i = 0; i < kSaves; ++i) {
      const Client save = Must(cluster["a1"].client().CreateWorld(Concat("save ", i)));
      Must(save.CreatePool({"p", "bytes"}));
      Must(save.Create("p", save.world()));
    }
  }
  std::map<std::string, int> WorldsByGroup() {
    std::map<std::string, int> counts;
    for (const v1::World& world : Must(cluster.client().ListWorlds())) ++counts[world.group()];
    return counts;
  }
  void ExpectAllSaves() {
    const Client client = cluster.client();
    for (int i = 0; i < kSaves; ++i)
      EXPECT_EQ(Must(client.InWorld(Concat("save ", i)).Get(AnyHandle(1, 1, 0))),
                Concat("save ", i));
  }
};

TEST_F(Balancing, DrainKeepsItsPaceOutlivesItsCallerAndAFailoverAndLeavesARemovableGroup) {
  EXPECT_THAT(cluster["a1"].Ctl({"cluster", "drain", "a"}),
              FailedWith("INVALID_REQUEST", "no other group"));
  EXPECT_THAT(cluster["a1"].Ctl({"cluster", "drain", "z"}), FailedWith("GROUP_NOT_FOUND", "z"));
  cluster.AddAll({"b1", "b2", "c1", "c2"}, {"--sleep-after", "1h"});
  const Client client = cluster.client();
  Must(client.CreatePool({"p", "bytes"}));
  SteadyWriter writer(client);
  ServerProcess& other = cluster["b1"];
  const auto begun = std::chrono::steady_clock::now();
  other.Ok({"cluster", "drain", "a", "--no-wait", "--worlds-per-second", "10"});
  ASSERT_TRUE(
      Eventually([&] { return Must(client.ListGroups()).at(0).moves().moved_worlds() >= 12; }));
  EXPECT_GE(std::chrono::steady_clock::now() - begun, std::chrono::seconds(1));
  EXPECT_THAT(other.Ok({"cluster", "status"}), HasSubstr(", draining"));
  EXPECT_THAT(other.Ctl({"cluster", "move", Must(client.ListWorlds("b")).at(0).name(), "a"}),
              FailedWith("INVALID_REQUEST", "drained"));
  cluster["a1"].Stop(SIGKILL);
  EXPECT_THAT(other.Ok({"cluster", "status"}), testing::Not(testing::ContainsRegex("a1 +primary")));
  EXPECT_THAT(other.Ok({"cluster", "drain", "a", "--worlds-per-second", "100"}),
              HasSubstr("drained group a"));
  writer.StopAndCheck();

  for (int i = 0; i < 4; ++i) Must(cluster["a2"].client().CreateWorld(Concat("new ", i)));
  const std::map<std::string, int> counts = WorldsByGroup();
  EXPECT_FALSE(counts.contains("a"));
  EXPECT_NEAR(counts.at("b"), counts.at("c"), 12);
  // Those that were asleep have arrived so.
  EXPECT_TRUE(Eventually(
      [&] { return cluster["b2"].Metric("slotstore_worlds_sleeping") >= counts.at("b") - 8; }));
  for (const std::string name : {"a2", "a3"}) cluster[name].Stop();
  EXPECT_EQ(Lines(other.Ok({"world", "list"})).size(), kSaves + 5U);
  EXPECT_TRUE(Eventually([&] {
    return other.Ctl({"cluster", "remove", "a"}).out == "removed group a, with 0 worlds\n";
  }));
  ExpectAllSaves();
}

TEST_F(Balancing, NewPaceEndsALongPauseAndNoListingMissesAMovingWorld) {
  cluster.AddAll({"b1", "b2"});
  ServerProcess& server = cluster["b1"];
  const Client client = cluster.client();
  server.Ok({"cluster", "drain", "a", "--no-wait", "--bytes-per-second", "1"});
  ASSERT_TRUE(Eventually([&] { return WorldsByGroup()["b"] > 0; }));
  server.Ok({"cluster", "drain", "a", "--bytes-per-second", "32MiB"});
  server.Ok({"cluster", "drain", "a", "--cancel"});
  server.Ok({"cluster", "drain", "b", "--no-wait"});
  do {
    ASSERT_EQ(Must(client.ListWorlds()).size(), kSaves + 1U);
  } while (!Must(client.ListGroups()).at(1).moves().finished());
}

TEST_F(Balancing, DrainThatCannotGoOnSaysWhyAndCanBeCancelled) {
  cluster.Add("b1");
  cluster.Primary("b");
  ServerProcess& server = cluster["a1"];
  EXPECT_THAT(server.Ctl({"--timeout", "1", "cluster", "drain", "a"}),
              FailedWith("UNAVAILABLE", "no group can take"));
  EXPECT_EQ(server.Ok({"cluster", "drain", "a", "--cancel"}), "group a takes worlds again");
  server.Ok({"world", "create", "welcome"});
  EXPECT_EQ(cluster.GroupOf("welcome"), "a");
}

TEST_F(Balancing, RebalanceEvensTheGroupsOutOnce) {
  cluster.AddAll({"b1", "b2", "c1", "c2"});
  ServerProcess& server = cluster["c2"];
  EXPECT_THAT(server.Ok({"cluster", "rebalance", "--dry-run"}),
              HasSubstr("would move about 20 worlds"));
  EXPECT_EQ(WorldsByGroup().size(), 1U);
  EXPECT_THAT(server.Ok({"cluster", "rebalance"}),
              testing::ContainsRegex("moved [34][0-9] worlds"));
  const std::map<std::string, int> counts = WorldsByGroup();
  for (const std::string group : {"a", "b", "c"}) EXPECT_NEAR(counts.at(group), 20, 2);
  EXPECT_THAT(server.Ok({"--json", "cluster", "rebalance"}), HasSubstr(R"("moved_worlds":0)"));
  EXPECT_EQ(WorldsByGroup(), counts);
  ExpectAllSaves();
}

TEST_F(Balancing, RunsByItselfWhereAsked) {
  cluster.AddAll({"b1", "b2"}, {"--rebalance-every", "1s"});
  EXPECT_TRUE(Eventually([&] { return WorldsByGroup()["b"] >= 28; }));
  EXPECT_TRUE(
      Eventually([&] { return Must(cluster.client().ListGroups()).at(0).moves().finished(); }));
  EXPECT_THAT(cluster["a1"].Ok({"cluster", "rebalance", "--dry-run"}), HasSubstr("balanced"));
  EXPECT_EQ(cluster["b1"].Metric("slotstore_move_pause_seconds_count"), 0);
}

}  // namespace
}  // namespace slotstore::test
