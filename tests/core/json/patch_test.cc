#include "slotstore/core/json/patch.h"

#include <ctime>
#include <vector>

#include "fixture.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/json/diff.h"
#include "slotstore/tests/support/files.h"

namespace slotstore::json {
namespace {

using slotstore::internal::Concat;
using test::Must;

std::string Op(std::string_view op, std::string_view path, std::string_view value = "null") {
  return Concat(R"({"op":")", op, R"(","path":")", path, R"(","value":)", value, "}");
}

std::string OpFrom(std::string_view op, std::string_view from, std::string_view path) {
  return Concat(R"({"op":")", op, R"(","from":")", from, R"(","path":")", path, R"("})");
}

class JsonPatch : public StoreFixture {
 protected:
  // The patched text. It also checks the size that is reported, that a failure changes nothing and
  // that undoing restores the document.
  absl::StatusOr<std::string> Try(decltype(ApplyPatch) apply, std::string_view text,
                                  std::string_view patch) {
    Value document = Parse(text);
    const Token token = document.token();
    const std::string before = document.view().Text();
    auto patched = apply(document, before.size(), patch, "");
    std::string after = document.view().Text();
    if (patched.ok()) {
      EXPECT_EQ(patched->text_bytes, after.size());
      std::move(patched->undo).Revert(document);
    }
    EXPECT_EQ(document.token(), token);
    EXPECT_TRUE(document.view().Text() == before);
    if (!patched.ok()) return patched.status();
    return after;
  }

  absl::StatusOr<std::string> Patch(std::string_view text, std::string_view operations) {
    return Try(ApplyPatch, text, Nested(1, operations));
  }
};

TEST_F(JsonPatch, OperationsKeepKeyOrder) {
  const std::string text = R"({"a":1,"b":[0.5,1.5],"c":{"d":2}})";
  const std::pair<std::string, std::string> cases[] = {
      {Op("add", "/a", "[]"), R"({"a":[],"b":[0.5,1.5],"c":{"d":2}})"},
      {Op("add", "/c/\\n~1"), R"({"a":1,"b":[0.5,1.5],"c":{"d":2,"\n/":null}})"},
      {Op("add", "/b/1", "\"x\""), R"({"a":1,"b":[0.5,"x",1.5],"c":{"d":2}})"},
      {Op("remove", "/b"), R"({"a":1,"c":{"d":2}})"},
      {Op("replace", "", "7"), "7"},
      {OpFrom("move", "/a", "/a"), text},
      {OpFrom("move", "/a", "/aa"), R"({"b":[0.5,1.5],"c":{"d":2},"aa":1})"},
      {OpFrom("move", "/b/0", "/b/-"), R"({"a":1,"b":[1.5,0.5],"c":{"d":2}})"},
      {OpFrom("move", "/b/0", ""), "0.5"},
      {OpFrom("move", "/c/d", "/c"), R"({"a":1,"b":[0.5,1.5],"c":2})"},
      {OpFrom("copy", "/c", "/c/e") + "," + Op("remove", "/c/d"),
       R"({"a":1,"b":[0.5,1.5],"c":{"e":{"d":2}}})"},
  };
  for (const auto& [operations, result] : cases) EXPECT_EQ(Must(Patch(text, operations)), result);
}

TEST_F(JsonPatch, AFailureNamesItsOperationAndTakesBackTheEarlierOnes) {
  const std::tuple<std::string, Reason, std::string> cases[] = {
      {"7", Reason::kInvalidPatch, "patch[1]: it is not an object"},
      {"{", Reason::kInvalidPatch, "line 1, column"},
      {R"({"path":""})", Reason::kInvalidPatch, R"("op" is missing)"},
      {R"({"op":"add","path":"/x"})", Reason::kInvalidPatch, R"("value" is missing)"},
      {R"({"op":"move","path":"","from":1})", Reason::kInvalidPatch, R"("from" is not a string)"},
      {Op("swap", ""), Reason::kInvalidPatch, R"("swap" is not one of)"},
      {Op("remove", ""), Reason::kInvalidPatch, "whole document"},
      {OpFrom("move", "/b", "/b/0"), Reason::kInvalidPatch, "into itself"},
      {OpFrom("move", "", "/x"), Reason::kInvalidPatch, "into itself"},
      {OpFrom("move", "", "x"), Reason::kInvalidPointer, "start with '/'"},
      {OpFrom("move", "/b", "/x/y"), Reason::kPointerNotFound, "/x/y"},
      {Op("replace", "/a"), Reason::kPointerNotFound, R"(no member "a")"},
      {Op("add", "/b/2"), Reason::kPointerNotFound, "its length is 1"},
      {Op("remove", "/b/-"), Reason::kPointerNotFound, "its length is 1"},
      {Op("add", "/b/0/x"), Reason::kPointerNotFound, "not an array or an object"},
      {Op("test", "/b", "[2]"), Reason::kPatchTestFailed, R"(patch[1]: the value at "/b")"},
  };
  for (const auto& [operation, reason, message] : cases) {
    EXPECT_ERROR(Patch(R"({"a":"x","b":[1]})", Op("remove", "/a") + "," + operation), reason,
                 message);
  }
  EXPECT_ERROR(Try(ApplyPatch, "1", "{}"), Reason::kInvalidPatch, "an array of operations");
}

TEST_F(JsonPatch, TestComparesNumbersByValueAndMembersInAnyOrder) {
  const auto same = [&](const char* a, const char* b) {
    return Patch(a, Op("test", "", b)).ok() + Patch(b, Op("test", "", a)).ok();
  };
  EXPECT_EQ(same(R"({"a":[1,-0.0],"b":2})", R"({"b":2.0,"a":[1.0,0]})"), 2);
  EXPECT_EQ(same("-9223372036854775808", "-9223372036854775808.0"), 2);
  EXPECT_EQ(same("9007199254740993", "9007199254740992.0"), 0);
  EXPECT_EQ(same("18446744073709551615", "18446744073709551615.0"), 0);
  EXPECT_EQ(same(R"({"a":null})", R"({"b":null})"), 0);
  EXPECT_EQ(same(R"({"a":0.5})", R"({"b":0.5})"), 0);
  EXPECT_EQ(same("[]", "{}"), 0);
  EXPECT_EQ(same("0", "false"), 0);
}

TEST_F(JsonPatch, MergePatchKeepsKeyOrderAndDropsNullsOutsideArrays) {
  EXPECT_EQ(Must(Try(ApplyMergePatch, R"({"a":1,"b":{"c":2,"d":3},"e":4})",
                     R"({"f":{"g":{"h":null},"i":[{"j":null}]},"b":{"c":null,"x":null},"a":0.5})")),
            R"({"a":0.5,"b":{"d":3},"e":4,"f":{"g":{},"i":[{"j":null}]}})");
  EXPECT_ERROR(Try(ApplyMergePatch, "{}", "{"), Reason::kInvalidPatch, "line 1, column 2");
}

TEST_F(JsonPatch, CannotNestPastTheDepthLimit) {
  constexpr size_t kDepth = limits::kDocumentDepth;
  EXPECT_OK(Patch("1", Op("add", "", Nested(kDepth, "1"))));
  EXPECT_ERROR(Patch("[]", Op("add", "/0", Nested(kDepth))), Reason::kLimitExceeded, "deeper");

  const std::string text = Concat(R"({"deep":)", Nested(kDepth - 1), R"(,"a":[],"b":[[]]})");
  EXPECT_ERROR(Patch(text, OpFrom("copy", "/deep", "/a/0")), Reason::kLimitExceeded);
  EXPECT_ERROR(Patch(text, OpFrom("move", "/deep", "/a/0")), Reason::kLimitExceeded);
  const std::string deepen = OpFrom("move", "/deep/0", "/a/0") + ",";
  EXPECT_ERROR(Patch(text, deepen + OpFrom("move", "/a", "/b/0")), Reason::kLimitExceeded);
  // What counts is how deep a value is, not how deep it has been.
  EXPECT_OK(Patch(text, deepen + OpFrom("move", "/deep", "/b/0/0")));
}

TEST_F(JsonPatch, CannotGrowPastTheSizeLimit) {
  Value document = Parse("{}");
  const size_t nearly_full = limits::kDocumentBytes - std::string_view(R"("a":1)").size();
  EXPECT_ERROR(ApplyMergePatch(document, nearly_full, R"({"a":12})"), Reason::kLimitExceeded);
  EXPECT_ERROR(ApplyPatch(document, nearly_full, Nested(1, Op("add", "/a", "12"))),
               Reason::kLimitExceeded);
  EXPECT_EQ(Must(ApplyMergePatch(document, nearly_full, R"({"a":1})")).text_bytes,
            limits::kDocumentBytes);

  const std::string text = Nested(1, '"' + std::string(limits::kMiB, 'x') + '"');
  const auto doubling = [](size_t) { return OpFrom("copy", "", "/-"); };
  EXPECT_ERROR(Patch(text, Joined(40, doubling)), Reason::kLimitExceeded, "patch[5]");
  const auto churn = [](size_t) { return OpFrom("copy", "/0", "/1") + "," + Op("remove", "/1"); };
  EXPECT_ERROR(Patch(text, Joined(100, churn)), Reason::kLimitExceeded, "the patch copies");
}

TEST_F(JsonPatch, UndoNeedsNoTokens) {
  store = Store({.max_values = 10});
  Value document = Parse(R"({"a":[0.5,1.5],"b":2.5})");
  Patched patched = Must(ApplyPatch(document, 0, Nested(1, Op("remove", "/a/0"))));
  std::vector<Value> rest(9);
  for (int i = 0; i < 9; ++i) rest[i] = Must(store.Double(i + 0.25));
  EXPECT_ERROR(ApplyPatch(document, 0, Nested(1, OpFrom("move", "/a/0", "/b"))),
               Reason::kLimitExceeded, "patch[0]: the JSON store has no tokens");
  std::move(patched.undo).Revert(document);
  EXPECT_EQ(document.view().Text(), R"({"a":[0.5,1.5],"b":2.5})");
}

TEST_F(JsonPatch, AnUndoHoldsWhatWasDisplacedUntilItIsDropped) {
  Value document = Parse(R"({"a":["old"]})");
  Undo undo = Must(ApplyMergePatch(document, 0, R"({"a":null})")).undo;
  document = Value();
  EXPECT_EQ(store.stats().strings.unique, 2U);
  undo = Undo();
  EXPECT_EQ(store.stats().strings.unique, 0U);
}

TEST_F(JsonPatch, SingleEditsCopyTheirValueSoNoCycleForms) {
  Value document = Parse("[1]");
  const Value alias = document;
  ASSERT_OK(Add(document, "/-", document.view()));
  ASSERT_OK(Replace(document, "/1/0", store.Bool(true).view()));
  ASSERT_OK(Add(document, "/0", store.Null().view()));
  ASSERT_OK(Remove(document, "/1"));
  EXPECT_EQ(alias.view().Text(), "[null,[true]]");
  EXPECT_ERROR(Replace(document, "/2", alias.view()), Reason::kPointerNotFound);
  EXPECT_ERROR(Add(document, "/0", View()), Reason::kInvalidValue);
}

TEST_F(JsonPatch, ContainersGrowFromNothingAndShrinkBackToIt) {
  constexpr size_t kCount = 1500;
  const std::string empty = R"({"a":[],"o":{}})";
  const std::string full =
      Concat(R"({"a":[)", Joined(kCount, [](size_t i) { return Concat(i); }), R"(],"o":{)",
             Joined(kCount, [](size_t i) { return Concat("\"", i, "\":null"); }), "}}");
  const auto grow = [](size_t i) {
    return Op("add", "/a/-", Concat(i)) + "," + Op("add", Concat("/o/", i));
  };
  const auto shrink = [](size_t i) {
    return Op("remove", "/a/0") + "," + Op("remove", Concat("/o/", i));
  };
  EXPECT_EQ(Must(Patch(empty, Joined(kCount, grow))), full);
  EXPECT_EQ(Must(Patch(full, Joined(kCount, shrink))), empty);
}

TEST_F(JsonPatch, CostDoesNotFollowTheSizeOfTheDocument) {
  const auto processor_time_among = [&](size_t size) {
    const auto member = [](size_t i) { return Concat("\"k", i, "\":0"); };
    Value document = Parse(Concat(R"({"x":{},"o":{)", Joined(size, member), R"(},"a":[)",
                                  Joined(size, [](size_t i) { return Concat(i); }), "]}"));
    const std::clock_t start = std::clock();
    for (int i = 0; i < 1000; ++i) {
      const std::string patch =
          Concat("[", Op("remove", Concat("/o/k", i)), ",", Op("add", Concat("/o/new", i)), ",",
                 Op("remove", "/a/0"), ",", Op("add", "/a/1"), ",", OpFrom("move", "/o", "/x/o"),
                 ",", OpFrom("move", "/x/o", "/o"), "]");
      Must(ApplyPatch(document, 0, patch));
    }
    EXPECT_EQ(store.stats().key_lists.unique, 0U);
    return std::clock() - start;
  };
  EXPECT_LT(processor_time_among(100'000), processor_time_among(1000) * 5);
}

TEST_F(JsonPatch, PassesTheExamplesOfRfc6902) {
  if (!test::TestData())
    GTEST_SKIP() << "set SLOTSTORE_TEST_DATA to a folder that has json-patch-tests/";
  const Value all = Parse(test::ReadFile(*test::TestData() / "json-patch-tests/spec_tests.json"));
  int count = 0;
  for (const auto& [key, example] : all.view().children()) {
    if (example["disabled"]) continue;
    SCOPED_TRACE(example["comment"].Text());
    const auto result = Try(ApplyPatch, example["doc"].Text(), example["patch"].Text());
    ASSERT_EQ(result.ok(), !example["error"]) << result.status();
    if (example["expected"]) {
      EXPECT_OK(Patch(*result, Op("test", "", example["expected"].Text())));
    }
    ++count;
  }
  EXPECT_EQ(count, 16);
}

TEST_F(JsonPatch, PassesTheExamplesOfRfc7396) {
  if (!test::TestData())
    GTEST_SKIP() << "set SLOTSTORE_TEST_DATA to a folder that has jsoncons-merge-patch/";
  const Value all =
      Parse(test::ReadFile(*test::TestData() / "jsoncons-merge-patch/rfc7396-test-cases.json"));
  int count = 0;
  for (const auto& [key, group] : all.view().children()) {
    for (const auto& [no_key, example] : group["cases"].children()) {
      EXPECT_EQ(Must(Try(ApplyMergePatch, group["given"].Text(), example["patch"].Text())),
                example["result"].Text());
      ++count;
    }
  }
  EXPECT_EQ(count, 15);
}

TEST_F(JsonPatch, DiffGivesBackEveryDocumentFromEveryOtherExactly) {
  const std::vector<std::string> texts = {"1",
                                          "1.0",
                                          "-0.0",
                                          "0.0",
                                          "null",
                                          "[]",
                                          "{}",
                                          "[1,2,3]",
                                          "[1,[2,{}]]",
                                          "[3]",
                                          R"({"a":1,"b":[1,2]})",
                                          R"({"b":[1,2],"a":1})",
                                          R"({"a":null,"":{"~/":2},"b":[1]})",
                                          R"({"a":null,"":{"~/":3,"\n":4}})",
                                          Nested(40, "1"),
                                          Nested(40, "2")};
  for (const std::string& from : texts) {
    for (const std::string& to : texts) {
      Value document = Parse(from);
      const std::string patch = Diff(document.view(), Parse(to).view());
      ASSERT_OK(ApplyPatch(document, from.size(), patch)) << from << " " << patch;
      EXPECT_EQ(document.view().Text(), to) << from << " " << patch;
      EXPECT_EQ(patch == "[]", from == to);
    }
  }
  EXPECT_EQ(Diff(Parse(R"({"a":[1,2],"b":0})").view(), Parse(R"({"a":[1,5],"b":0})").view()),
            R"([{"op":"replace","path":"/a/1","value":5}])");
}

}  // namespace
}  // namespace slotstore::json
