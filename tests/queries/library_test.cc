// The C++ library's queries, which have to behave alike with a server and without one.
#include <limits>

#include "slotstore/client/mirror.h"
#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {
namespace {

struct Runner {
  float x, y;
  int32_t points;
};
SLOTSTORE_FIELDS(Runner, x, y, points);

class QueryLibrary : public testing::TestWithParam<bool> {
 protected:
  void SetUp() override {
    if (GetParam()) client = server.emplace().client();
    PoolSpec pool = FixedPool<Runner>("runners");
    pool.indexes = {{"map", {"x", "y"}, IndexKind::kSpatial}};
    Must(client.EnsurePool(pool));
    for (int i = 0; i < 10; ++i)
      runners.push_back(
          Must(client.Create("runners", Runner{10.0F * static_cast<float>(i), 0, i})));
  }

  std::optional<ServerProcess> server;
  Client client = Client::Local();
  std::vector<Handle<Runner>> runners;
  const Query best = Query("runners").OrderBy("points", kDescending);
};

TEST_P(QueryLibrary, FindsPagesCountsAndRanks) {
  Must(client.CreateIndex("runners", {"ranking", {"points"}}));
  const Objects first = Must(client.Find(best, {.page_size = 6}));
  EXPECT_EQ(Must(first[0].As<Runner>()).points, 9);
  EXPECT_EQ(first.explanation().index, "ranking");
  const Objects rest = Must(client.Find(best, {.page_token = first.next_page_token()}));
  EXPECT_TRUE(first.more() && !rest.more());
  EXPECT_EQ(rest.size(), 4U);
  EXPECT_EQ(Must(client.Count(Query("runners").Near({15, 0}, 5))).count, 2U);
  EXPECT_EQ(Must(client.Count(Query("runners").Where("_handle == params.who && x < params.x",
                                                     {{"who", runners[3]}, {"x", 30.5}})))
                .count,
            1U);
  const RankResult rank = Must(client.Rank(runners[8], best, 2));
  EXPECT_EQ(rank.rank, 2U);
  EXPECT_EQ(rank.neighbors.size(), 4U);

  EXPECT_ERROR(client.Find(Query("runners").Where("")), Reason::kInvalidExpression);
  EXPECT_ERROR(client.Find(Query("runners").Where(
                   "x < params.x", {{"x", std::numeric_limits<double>::infinity()}})),
               Reason::kInvalidValue);
  EXPECT_ERROR(client.Find(Query("runners").Where("true", {Param::Json("a", "1,\"b\":2")})),
               Reason::kInvalidValue);
}

TEST_P(QueryLibrary, GuardedBatchDestroysByQueryAndEmitsOnlyIfItCommits) {
  std::vector<std::string> heard;
  Mirror mirror(client, {.on_destroy = [&](const MirrorEvent&) { heard.emplace_back("destroyed"); },
                         .topics = {"news"},
                         .on_event = [&](const Event& event) { heard.emplace_back(event.value); }});
  Must(mirror.Sync());
  const auto purge = [&](int least) {
    Batch batch;
    batch.Emit("news", Concat("purge at ", least))
        .Check(runners[5], "points >= params.least", {{"least", least}});
    batch.Destroy(Query("runners").Where("points < 2"));
    return client.Commit(batch);
  };
  const absl::Status refused = purge(6).status();
  EXPECT_ERROR(refused, Reason::kGuardFailed);
  EXPECT_EQ(ErrorDetail(refused, kOperationDetail), "1");
  EXPECT_THAT(Must(purge(5)).destroyed_counts, ElementsAre(2));
  Must(mirror.WaitFor(Must(client.Emit("news", "alone"))));
  EXPECT_THAT(heard, ElementsAre("destroyed", "destroyed", "purge at 5", "alone"));
}

TEST_P(QueryLibrary, MirrorHoldsTheUnionOfItsQueriesAndAnswersFromItsCopy) {
  int entered = 0;
  int left = 0;
  const Handle<Runner> me = runners[0];
  Mirror mirror(client, {.on_enter = [&](const MirrorEvent&) { ++entered; },
                         .on_leave = [&](const MirrorEvent&) { ++left; },
                         .events_only = true});
  Must(mirror.Sync());
  Must(mirror.Select({Query("runners").Near(me, 10), Query(best).Limit(2)}));
  Must(mirror.Sync());
  EXPECT_THAT(Must(mirror.Find(best)), ElementsAre(runners[9], runners[8], runners[1], me));
  Must(mirror.WaitFor(Must(client.Update(me, {45, 0, 20}))));
  EXPECT_THAT(Must(mirror.Find(best)), ElementsAre(me, runners[9], runners[5], runners[4]));
  EXPECT_EQ(Must(mirror.Count(Query("runners").Near(me, 5))), 3U);
  EXPECT_EQ(Must(mirror.Rank(runners[5], best)), 3U);
  EXPECT_EQ(std::pair(entered, left), std::pair(6, 2));
  EXPECT_EQ(mirror.resyncs(), 0U);

  // A query that does not suit the pool is reported, and the mirror goes on once it is replaced.
  Must(mirror.Select({Query("runners").Where("pionts > 1")}));
  EXPECT_TRUE(Eventually([&] { return ReasonOf(mirror.status()) == Reason::kInvalidExpression; }));
  EXPECT_ERROR(mirror.Select({Query("runners").Where("points >")}), Reason::kInvalidExpression);
  Must(mirror.Select({Query("runners").Where("points == 7")}));
  Must(mirror.Sync());
  EXPECT_THAT(mirror.List("runners"), ElementsAre(runners[7]));
}

INSTANTIATE_TEST_SUITE_P(Hosts, QueryLibrary, testing::Bool(),
                         [](const auto& each) { return each.param ? "Server" : "Local"; });

}  // namespace
}  // namespace slotstore::test
