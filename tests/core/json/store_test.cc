#include "slotstore/core/json/store.h"

#include <array>
#include <charconv>
#include <cmath>
#include <random>
#include <set>
#include <thread>
#include <vector>

#include "fixture.h"
#include "slotstore/core/json/patch.h"
#include "slotstore/core/json/walker.h"

namespace slotstore::json {
namespace {

using test::Must;
using JsonStore = StoreFixture;

std::string Record(size_t id) {
  return slotstore::internal::Concat(R"({"name":"the name of record )", id, R"(","id":)",
                                     id + 5'000'000'000, R"(,"at":[0.5,)", id, R"(.5],"hp":)", id,
                                     ".25}");
}

TEST_F(JsonStore, LookalikesComeBackAsThemselvesWhenEveryHashCollides) {
  store = Store({.hash = [](std::string_view) -> size_t { return 7; }});
  const std::vector<std::string> texts = {"0",
                                          "0.0",
                                          "-0.0",
                                          "false",
                                          "9223372036854775809",
                                          "-9223372036854775807",
                                          "0.3",
                                          "0.30000000000000004",
                                          R"("0")",
                                          R"("")",
                                          R"("\u0000")",
                                          R"({"a":1})",
                                          R"({"b":1})"};
  std::vector<Value> values;
  std::set<Token> tokens;
  for (const std::string& text : texts) tokens.insert(values.emplace_back(Parse(text)).token());
  EXPECT_EQ(tokens.size(), texts.size());
  for (size_t i = 0; i < texts.size(); ++i) EXPECT_EQ(values[i].view().Text(), texts[i]);
  EXPECT_TRUE(std::signbit(*values[2].view().AsDouble()));
  EXPECT_EQ(values[4].view().AsUint64(), (uint64_t{1} << 63) + 1);
  EXPECT_EQ(Must(store.Double(0.1 + 0.2)).token(), values[7].token());
}

TEST_F(JsonStore, ScalarsAndKeyListsAreKeptOnceAndContainersAreNot) {
  const std::string text =
      R"({"name":"a long enough name","id":5000000000,"hp":0.5,"bag":[1,null]})";
  const Value first = Parse(text);
  const Value second = Parse(text);
  EXPECT_NE(first.token(), second.token());
  const Stats stats = store.stats();
  const auto counts = [](const KindStats& kind) { return std::pair(kind.unique, kind.references); };
  using Counts = std::pair<size_t, size_t>;
  EXPECT_EQ(counts(stats.integers), Counts(1, 2));
  EXPECT_EQ(counts(stats.floats), Counts(1, 2));
  EXPECT_EQ(counts(stats.strings), Counts(5, 6));
  EXPECT_EQ(counts(stats.arrays), Counts(2, 2));
  EXPECT_EQ(counts(stats.objects), Counts(2, 2));
  EXPECT_EQ(counts(stats.key_lists), Counts(1, 2));
}

TEST_F(JsonStore, IntegersAreExactOnBothSidesOfEveryBoundary) {
  for (int bit = 0; bit < 64; ++bit) {
    for (const uint64_t offset : {-1, 0, 1}) {
      const uint64_t number = (uint64_t{1} << bit) + offset;
      const auto negated = static_cast<int64_t>(-number);
      const Value a = Must(store.Uint64(number));
      const Value b = Must(store.Int64(negated));
      EXPECT_EQ(a.view().AsUint64(), number);
      EXPECT_EQ(a.view().AsInt64().has_value(), number <= INT64_MAX);
      EXPECT_EQ(b.view().AsInt64(), negated);
      EXPECT_EQ(b.view().AsUint64().has_value(), negated >= 0);
      EXPECT_EQ(Parse(std::to_string(number)).token(), a.token());
      EXPECT_EQ(b.view().Text(), std::to_string(negated));
    }
  }
}

TEST_F(JsonStore, FloatsAreWrittenAsTheStandardLibraryWritesThem) {
  std::mt19937_64 random(1);
  for (int round = 0; round < 100'000; ++round) {
    const auto digits = static_cast<double>(random() % 1'000'000'000'000 >> random() % 40);
    const double number = digits / std::pow(10, random() % 9) * (round % 2 == 0 ? 1 : -1);
    std::array<char, 32> text{};
    std::string expected(text.data(), std::to_chars(text.data(), &text.back(), number).ptr);
    if (expected.find_first_of(".e") == std::string::npos) expected += ".0";
    ASSERT_EQ(Must(store.Double(number)).view().Text(), expected);
  }
}

TEST_F(JsonStore, RefusesScalarsThatJsonCannotSpell) {
  EXPECT_ERROR(store.Double(NAN), Reason::kInvalidValue);
  EXPECT_ERROR(store.Double(-HUGE_VAL), Reason::kInvalidValue);
  EXPECT_ERROR(store.String("\xff"), Reason::kInvalidValue, "UTF-8");
  EXPECT_ERROR(store.Clone(View()), Reason::kInvalidValue);
}

TEST_F(JsonStore, ViewsReadEveryTypeAndAreInvalidWhereNothingIs) {
  const Value value = Parse(R"({"a":[1.5,2.5,"x"],"b":true,"c":null,"d":7})");
  const View view = value.view();
  EXPECT_EQ(view.size(), 4U);
  EXPECT_EQ(view["a"][1].AsDouble(), 2.5);
  EXPECT_EQ(view["a"][2].AsString(), "x");
  EXPECT_EQ(view["b"].AsBool(), true);
  EXPECT_EQ(view["c"].type(), Type::kNull);
  EXPECT_EQ(view["d"].AsDouble(), 7.0);
  EXPECT_EQ(view["a"][0].AsInt64(), std::nullopt);
  EXPECT_FALSE(view["a"][3]);
  EXPECT_FALSE(view["x"]);
  EXPECT_FALSE(view["unknown"]["deeper"][0]);
  std::string listed;
  for (const auto& [key, child] : view.children()) listed += std::string(key) + child.Text();
  EXPECT_EQ(listed, R"(a[1.5,2.5,"x"]btruecnulld7)");
}

TEST_F(JsonStore, PointersFollowRfc6901) {
  const Value value = Parse(R"({"":{"":1},"a/b":2,"m~n":3,"~1":4,"0":5,"v":[0.5,1.5]})");
  const View view = value.view();
  EXPECT_EQ(Must(view.Find("")).Text(), view.Text());
  EXPECT_EQ(Must(view.Find("//")).Text(), "1");
  EXPECT_EQ(Must(view.Find("/a~1b")).Text(), "2");
  EXPECT_EQ(Must(view.Find("/m~0n")).Text(), "3");
  EXPECT_EQ(Must(view.Find("/~01")).Text(), "4");
  EXPECT_EQ(Must(view.Find("/0")).Text(), "5");
  EXPECT_EQ(Must(view.Find("/v/1")).Text(), "1.5");
  for (const char* pointer : {"v", "/~", "/missing/~2", "/\xff"}) {
    EXPECT_ERROR(view.Find(pointer), Reason::kInvalidPointer);
  }
  for (const char* step : {"2", "-", "01", "-1", "+1", "", "1e0", "18446744073709551616"}) {
    EXPECT_ERROR(view.Find(std::string("/v/") + step), Reason::kPointerNotFound, "its length is 2");
  }
  EXPECT_ERROR(view.Find("/x/y"), Reason::kPointerNotFound, R"(the document has no member "x")");
  EXPECT_ERROR(view.Find("/0/y"), Reason::kPointerNotFound, R"("/0" is not an array or an object)");
}

TEST_F(JsonStore, WalkerGivesEachValueItsPointerAndCanSkip) {
  const Value value = Parse(R"({"a/~":[{"$handle":"1:1:42"},[],0.5],"b":{"":null}})");
  std::vector<std::string> pointers;
  for (Walker walker(value.view()); walker.Next();) {
    pointers.push_back(walker.Pointer());
    EXPECT_EQ(Must(value.view().Find(pointers.back())).Text(), walker.value().Text());
    if (walker.value()["$handle"]) walker.SkipChildren();
  }
  EXPECT_THAT(pointers, ::testing::ElementsAre("", "/a~1~0", "/a~1~0/0", "/a~1~0/1", "/a~1~0/2",
                                               "/b", "/b/"));
}

TEST_F(JsonStore, AValueLivesUntilItsLastCopyOrTokenGoes) {
  std::vector<Value> copies(100, Parse(Record(1)));
  EXPECT_EQ(store.stats().objects.references, 100U);
  const Token token = std::move(copies.back()).Detach();
  copies.clear();
  EXPECT_EQ(store.Borrow(token).Text(), Record(1));
  store.Release(store.Adopt(token).Detach());
  EXPECT_EQ(store.stats().strings.unique, 0U);
}

TEST_F(JsonStore, ACloneOutlivesAStoreThatWasDestroyedWithItsTokens) {
  const std::string text = "[[" + Joined(2000, Record) + "],{" +
                           Joined(100, [](size_t i) { return '"' + std::to_string(i) + "\":0"; }) +
                           "}]";
  Value clone;
  {
    Store other;
    clone = Must(store.Clone(other.Borrow(Must(other.Parse(text)).Detach())));
  }
  EXPECT_EQ(clone.view().Text(), text);
}

TEST_F(JsonStore, RunningOutOfTokensIsAnErrorThatLeavesNothingBehind) {
  store = Store({.max_values = 2});
  for (const char* text : {R"(["a","b","c"])", "[[],[]]", "[{},{},{}]", R"({"a":1,"b":2,"c":3})",
                           R"([{"a":1},{"a":2},{"a":3}])", "[5000000001,5000000002,5000000003]",
                           R"([{"a":0.5,"b":1.5},{"a":2.5}])"}) {
    EXPECT_ERROR(store.Parse(text), Reason::kLimitExceeded, "tokens") << text;
    Compact(store);
    EXPECT_EQ(store.stats(), Stats()) << text;
  }
  const Value full = Parse(R"(["a","b"])");
  EXPECT_OK(store.String("a"));
  EXPECT_ERROR(store.String("c"), Reason::kLimitExceeded);
}

TEST_F(JsonStore, EmptyAndSmallStoresAreSmall) {
  EXPECT_LT(store.memory_bytes(), 1500U);
  const Value value = Parse(Record(1));
  EXPECT_LT(store.memory_bytes(), 3500U);
}

TEST_F(JsonStore, CompactionGivesMemoryBackInStepsAndKeepsTokens) {
  const auto text = [](size_t i) {
    return "[" + Record(i) + ",\"" + std::string(500, 'x') + std::to_string(i) + "\"]";
  };
  std::vector<Value> values(5000);
  for (size_t i = 0; i < values.size(); ++i) values[i] = Parse(text(i));
  EXPECT_FALSE(store.wasteful());
  const size_t full_bytes = store.memory_bytes();
  for (size_t i = 0; i < values.size(); ++i) {
    if (i % 10 != 0) values[i] = Value();
  }
  EXPECT_TRUE(store.wasteful());
  EXPECT_GT(Compact(store, Compaction::kWasteful), 5);
  EXPECT_FALSE(store.wasteful());
  EXPECT_LT(store.memory_bytes(), full_bytes / 3);
  for (size_t i = 0; i < values.size(); i += 10) ASSERT_EQ(values[i].view().Text(), text(i));
}

TEST_F(JsonStore, WasteSpreadOverManySizesIsCompactedToo) {
  const Value kept = Parse(Record(1));
  for (size_t bytes = 16; bytes < 8000; bytes += 16)
    ASSERT_OK(store.String(std::string(bytes, 'x')));
  EXPECT_TRUE(store.wasteful());
  Compact(store, Compaction::kWasteful);
  EXPECT_FALSE(store.wasteful());
}

TEST_F(JsonStore, CompactionFinishesALongArrayThatShrinksUnderIt) {
  const std::string text = "[" + Joined(100'000, [](size_t i) { return std::to_string(i); }) + "]";
  Value array = Parse(text);
  Parse(text);
  const size_t before = store.memory_bytes();
  store.BeginCompaction(Compaction::kEverything);
  ASSERT_TRUE(store.CompactStep());
  for (int i = 0; i < 2000; ++i) ASSERT_OK(Remove(array, "/0"));
  while (store.CompactStep()) {
  }
  EXPECT_LT(store.memory_bytes(), before * 2 / 3);
  EXPECT_EQ(array.view().Text(), "[" + text.substr(text.find("2000,")));
}

TEST_F(JsonStore, ThreadsShareOneStore) {
  store = Store({.shared = true});
  const Value common = Parse(Record(0));
  const auto work = [&] {
    for (size_t i = 0; i < 300; ++i) {
      const std::vector<Value> copies(3, common);
      Value own = Parse(Record(i % 7));
      Patched patched =
          Must(ApplyMergePatch(own, own.view().TextBytes(), R"({"id":null,"n":0.5})"));
      ASSERT_EQ(own.view()["n"].AsDouble(), 0.5);
      if (i % 50 == 0) Compact(store);
      std::move(patched.undo).Revert(own);
      ASSERT_EQ(own.view().Text(), Record(i % 7));
      ASSERT_EQ(Must(copies[1].view().Find("/id")).AsInt64(), 5'000'000'000);
    }
  };
  {
    const std::jthread threads[] = {std::jthread(work), std::jthread(work), std::jthread(work)};
  }
  EXPECT_EQ(store.stats().objects.references, 1U);
}

}  // namespace
}  // namespace slotstore::json
