// Reference policies when many objects end at once, or one referrer loses many targets.
#include <algorithm>
#include <random>
#include <string>
#include <vector>

#include <absl/strings/str_join.h>

#include "slotstore/tests/model/world_fixture.h"

namespace slotstore::test {
namespace {

using internal::Concat;

class Expiry : public WorldFixture {
 protected:
  void SetUp() override {
    AddPool(world, "early", "json");
    AddPool(world, "holds", "json", "on_destroy: ON_DESTROY_RESTRICT");
    AddPool(world, "follows", "json", "on_destroy: ON_DESTROY_CASCADE");
    AddPool(world, "late", "json");
  }

  void Sweep(uint64_t unix_ms, size_t most) {
    while (world.next_expiry_unix_ms() <= unix_ms)
      Must(RunBatch(world, "", {.unix_ms = unix_ms, .expiries = most}));
  }
  // The attributes of an object that goes with a new session.
  std::string NewOwner() {
    return Concat("destroy_with_owner: true owner: ",
                  Must(Do("open_session {}")).change.revision());
  }
};

TEST_F(Expiry, TargetsGoWithTheirReferrersAtAnyCountAndInAnyPoolOrder) {
  for (const char* pool : {"early", "late"}) {
    for (const char* referrers_time : {"ttl_ms: 99", "ttl_ms: 100", "ttl_ms: 101"}) {
      for (int i = 0; i < 15; ++i)
        Must(Create("holds", RefTo(Must(Create(pool, "1", "ttl_ms: 100"))), referrers_time));
      Sweep(101, 4);
      EXPECT_FALSE(world.HasObjects()) << pool << referrers_time;
    }
  }
}

TEST_F(Expiry, ReferrerThatCascadesFromAnExpiredObjectHoldsNothing) {
  Must(AddProtoPool("both", "M",
                    "syntax = 'proto3'; import 'slotstore/v1/ref.proto'; message M {"
                    "slotstore.v1.Ref held = 1 [(slotstore.v1.on_destroy) = ON_DESTROY_RESTRICT];"
                    "slotstore.v1.Ref in = 2 [(slotstore.v1.on_destroy) = ON_DESTROY_CASCADE]; }"));
  // Each target is held by an object that goes with the next target.
  const auto chain = [&] {
    AnyHandle target = Must(Create("early", "1", "ttl_ms: 1"));
    for (int i = 2; i < 30; ++i) {
      const AnyHandle next = Must(Create("late", "1", Concat("ttl_ms: ", i)));
      Must(Create("both", Concat(R"({"held":)", RefTo(target), R"(,"in":)", RefTo(next), "}")));
      target = next;
    }
    return target;
  };
  chain();
  Sweep(30, 1);
  EXPECT_FALSE(world.HasObjects());

  Must(Create("holds", RefTo(chain())));
  const size_t objects = Describe(world).size();
  Sweep(30, 1);
  EXPECT_EQ(Describe(world).size(), objects);
}

TEST_F(Expiry, OutcomeDoesNotDependOnHowManyGoInOneRevision) {
  for (int seed = 0; seed < 40; ++seed) {
    std::vector<std::vector<bool>> outcomes;
    for (const size_t most : {1, 3, 1000}) {
      world = internal::World();
      SetUp();
      std::mt19937 random(seed);
      std::vector<AnyHandle> objects = {Must(Create("late", "1", "ttl_ms: 5"))};
      while (objects.size() < 30) {
        const char* pool = random() % 2 == 0 ? "holds" : "follows";
        const std::string value =
            random() % 5 == 0 ? "1" : RefTo(objects[random() % objects.size()]);
        objects.push_back(Must(Create(pool, value, Concat("ttl_ms: ", random() % 10))));
      }
      Sweep(8, most);
      outcomes.emplace_back();
      for (const AnyHandle handle : objects)
        outcomes.back().push_back(world.Find(handle) != nullptr);
    }
    EXPECT_THAT(outcomes, testing::Each(outcomes.back())) << seed;
  }
}

TEST_F(Expiry, OldestGoesFirstWhateverItsPool) {
  const AnyHandle newer = Must(Create("early", "1", "ttl_ms: 2"));
  const AnyHandle older = Must(Create("late", "1", "ttl_ms: 1"));
  Must(RunBatch(world, "", {.unix_ms = 2, .expiries = 1}));
  EXPECT_NE(world.Find(newer), nullptr);
  EXPECT_EQ(world.Find(older), nullptr);
}

TEST_F(Expiry, SessionsObjectIsNotHeldByAReferrerThatHasExpiredOrEndsInTheSameBatch) {
  const AnyHandle first = Must(Create("early", "1", NewOwner()));
  const AnyHandle second = Must(Create("holds", RefTo(first), NewOwner()));
  Must(Create("holds", RefTo(second), "ttl_ms: 10"));
  Must(RunBatch(world,
                Concat("operations { close_session: ", world.AttributesOf(first).owner,
                       " } operations { close_session: ", world.AttributesOf(second).owner, " }"),
                {.unix_ms = 10}));
  EXPECT_FALSE(world.HasObjects());
  EXPECT_TRUE(world.sessions().empty());
}

class Clearing : public WorldFixture {
 protected:
  void SetUp() override {
    AddPool(world, "targets", "bytes");
    AddPool(world, "bags", "json", "on_destroy: ON_DESTROY_CLEAR");
  }

  std::vector<AnyHandle> Targets(size_t count) {
    std::vector<AnyHandle> targets;
    while (targets.size() < count) targets.push_back(Must(Create("targets", "")));
    return targets;
  }
  static std::string ListOf(const std::vector<AnyHandle>& targets) {
    const auto append = [](std::string* out, AnyHandle target) { *out += RefTo(target); };
    return "[" + absl::StrJoin(targets, ",", append) + "]";
  }
  internal::Committed Destroy(AnyHandle handle) {
    return Must(Do(Concat("destroy { handles: ", handle.bits(), " }")));
  }
};

TEST_F(Clearing, LosingTargetsOneAtATimeCostsEachOnlyItsOwnReference) {
  std::vector<AnyHandle> targets = Targets(10'000);
  const AnyHandle bag = Must(Create("bags", ListOf(targets)));
  std::shuffle(targets.begin(), targets.end(), std::mt19937(1));
  for (const AnyHandle target : targets) {
    const internal::Committed committed = Destroy(target);
    ASSERT_LT(committed.change.ByteSizeLong(), 100U);
  }
  EXPECT_EQ(JsonOf(bag), "[" + absl::StrJoin(std::vector<std::string>(10'000, "null"), ",") + "]");
  EXPECT_EQ(world.PoolWithId(bag.pool())->links().size(), 0U);
}

TEST_F(Clearing, LargeDocumentEndsUpAsIfRewrittenThroughEditsAndRollbacks) {
  const std::vector<AnyHandle> targets = Targets(300);
  const AnyHandle bag =
      Must(Create("bags", Concat(R"({"a/~b":)", ListOf(targets), R"(,"again":)", ListOf(targets),
                                 R"(,"beside":{"in":)", RefTo(targets[8]), R"(,"$handle":")",
                                 ToString(targets[8]), "\"}}")));
  std::mt19937 random(2);
  for (const AnyHandle target : targets) {
    if (random() % 3 == 0) {
      const std::string edit =
          Concat(R"([{"op":")", random() % 2 == 0 ? "move" : "copy", R"(","from":"/again/)",
                 random() % 300, R"(","path":"/again/)", random() % 299, "\"}]");
      Must(Do("patch {" + To(bag) + ValuesField(edit, "patches") + "}"));
    }
    const std::string before = JsonOf(bag);
    if (random() % 3 == 0) world.Revert(Destroy(target).undo);
    ASSERT_EQ(JsonOf(bag), before);
    Destroy(target);
    const auto clear = [&](const internal::Reference& reference) {
      return reference.target == target ? AnyHandle() : reference.target;
    };
    ASSERT_EQ(JsonOf(bag), Must(world.PoolWithId(bag.pool())->type().Retargeted(before, clear)));
  }
}

TEST_F(Clearing, NeedsNoMemoryToSpare) {
  const std::vector<AnyHandle> targets = Targets(2000);
  const AnyHandle bag = Must(Create("bags", ListOf(targets)));
  for (const std::string& operation :
       {Concat("destroy { handles: ", targets[0].bits(), " }"), Concat("clear_pool: 'targets'")}) {
    EXPECT_OK(RunBatch(world, "operations {" + operation + "}", {.limit = {0, "--max-memory"}}));
  }
  EXPECT_THAT(JsonOf(bag), testing::Not(testing::HasSubstr("$handle")));
}

}  // namespace
}  // namespace slotstore::test
