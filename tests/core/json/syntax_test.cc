#include "slotstore/core/json/syntax.h"

#include <bit>
#include <cmath>
#include <filesystem>
#include <random>
#include <tuple>

#include <absl/strings/str_cat.h>
#include <nlohmann/json.hpp>

#include "fixture.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/json/numbers.h"
#include "slotstore/tests/support/files.h"

namespace slotstore::json {
namespace {

using test::Must;
using JsonText = StoreFixture;

TEST_F(JsonText, IsWrittenCompactlyAndParsesBackToItself) {
  const std::pair<std::string, std::string> cases[] = {
      {" { \"b\" : [ 1 , { } , [ ] ] ,\r\n \"a\" : null } ", R"({"b":[1,{},[]],"a":null})"},
      {"[-0,0.0,-0.0,1e2,1E300,5e-324,1e-999]", "[0,0.0,-0.0,100.0,1e+300,5e-324,0.0]"},
      {"[-9223372036854775808,18446744073709551615]",
       "[-9223372036854775808,18446744073709551615]"},
      {R"("\u0000\u001f\b\f\n\r\t\"\\\/\u00e9\ud83d\ude00")",
       R"("\u0000\u001f\b\f\n\r\t\"\\/é😀")"},
      {R"({"a":1,"b":2,"a":3})", R"({"a":3,"b":2})"},
      {R"([{"a":{"k":1},"a":{"j":2}},{"k":3},{"a":4,"a":5}])",
       R"([{"a":{"j":2}},{"k":3},{"a":5}])"},
      {R"([{"abc":1},{"axc":1},{"abcde":1},{"abcxe":1},{"abcdefghij":1},{"abcdefghxj":1}])",
       R"([{"abc":1},{"axc":1},{"abcde":1},{"abcxe":1},{"abcdefghij":1},{"abcdefghxj":1}])"},
  };
  for (const auto& [given, written] : cases) {
    const Value value = Parse(given);
    EXPECT_EQ(value.view().Text(), written);
    EXPECT_EQ(value.view().TextBytes(), written.size());
    EXPECT_EQ(Parse(written).view().Text(), written);
  }
}

TEST_F(JsonText, TheLastDuplicateWinsInALargeObject) {
  const auto member = [](size_t i) {
    return '"' + std::to_string(i % 100) + "\":" + std::to_string(i);
  };
  EXPECT_EQ(Parse("{" + Joined(200, member) + "}").view().Text(),
            "{" + Joined(100, [&](size_t i) { return member(i + 100); }) + "}");
}

TEST_F(JsonText, EveryDoubleSurvivesExactly) {
  std::mt19937_64 random(1);
  for (int i = 0; i < 10'000; ++i) {
    // Every other one is a whole number near 2^64, where a float could pass for an integer.
    const double number = i % 2 == 0 ? std::bit_cast<double>(random())
                                     : std::ldexp(static_cast<double>(random()), i % 30 - 15);
    if (!std::isfinite(number)) continue;
    const Value again = Parse("[" + Must(store.Double(number)).view().Text() + "]");
    ASSERT_EQ(again.view()[0].type(), Type::kFloat);
    ASSERT_EQ(std::bit_cast<uint64_t>(*again.view()[0].AsDouble()),
              std::bit_cast<uint64_t>(number));
  }
}

TEST_F(JsonText, ErrorsNameTheLineTheColumnAndTheCause) {
  const std::pair<std::string, std::string> cases[] = {
      {"", "line 1, column 1: expected a value, found the end of the text"},
      {"{\r\n  \"é\": tru\n}", "line 2, column 8: expected a value"},
      {"[1,\n2,\n]", "line 3, column 1: expected a value"},
      {"[1 2]", "column 4: expected ',' or ']'"},
      {R"({"a":1,})", "column 8: expected a key"},
      {R"({"a" 1})", "column 6: expected ':'"},
      {"{} x", "column 4: expected nothing more"},
      {"[1.]", "column 4: expected a digit"},
      {"[\"abc", "column 2: the string is never closed"},
      {"\"a\nb\"", "line 1, column 3: a control character"},
      {"\"a\xff\"", "column 3: the text is not UTF-8"},
      {R"("\x")", "column 2: the escape sequence"},
      {R"("\ud800")", "column 2: half of a surrogate pair"},
      {R"("\udc00")", "column 2: half of a surrogate pair"},
      {std::string(309, '9'), "column 1: the number is too large"},
      {"[1e-999,1e999]", "column 9: the number is too large"},
  };
  for (const auto& [text, message] : cases) {
    EXPECT_ERROR(store.Parse(text), Reason::kInvalidValue, message);
    EXPECT_EQ(Validate(text), store.Parse(text).status());
  }
}

TEST_F(JsonText, ErrorsNameCommonMistakesAndTheirRemedy) {
  const std::tuple<std::string, std::string, std::string> cases[] = {
      {"{\n// hp\n\"a\":1}", "line 2, column 1", "no comments, so remove"},
      {"[1, /* two */ 2]", "column 5", "no comments"},
      {"{\"a\":1 # one\n}", "column 8", "no comments"},
      {"{}\r\r// end", "line 3, column 1", "no comments"},
      {"[1,\r\n2,\r\n]", "line 3", "trailing comma, so remove the comma on line 2"},
      {R"({"a":1,})", "column 8", "trailing comma"},
      {"{}{}", "column 3", "more than one document, so put them in one array"},
      {"{},\n{}", "column 3", "more than one document"},
      {"1\n2", "line 2", "more than one document"},
      {"{'a':1}", "column 2", "single quotes, so use double quotes"},
      {"[“a”]", "column 2", "typographic quotes"},
      {"{a:1}", "column 2", "put the key in double quotes"},
      {"[sword]", "column 2", "put a string in double quotes"},
      {"[NaN]", "column 2", "no NaN or Infinity"},
      {"[-Infinity]", "column 3", "no NaN or Infinity"},
      {"[True]", "column 2", "lower case"},
      {"None", "column 1", "write null"},
      {R"({"a":undefined})", "column 6", "write null"},
      {"[0x1F]", "column 3", "hexadecimal"},
      {"007", "column 2", "leading zeros"},
      {"[.5]", "column 2", "a digit on each side"},
      {"[+1]", "column 2", "plus sign"},
      {"{\"a\":1\n\"b\":2}", "line 2", "missing comma"},
      {"[1,,2]", "column 4", "extra comma"},
      {"[[1]", "column 5", "cut short"},
      {"\xEF\xBB\xBF{}", "column 1", "byte order mark"},
      {std::string("{\0}\0", 4), "column 2", "UTF-16"},
      {R"("C:\games")", "column 4", "write a backslash as"},
  };
  for (const auto& [text, place, advice] : cases) {
    EXPECT_ERROR(store.Parse(text), Reason::kInvalidValue, place);
    EXPECT_ERROR(store.Parse(text), Reason::kInvalidValue, advice);
  }
}

TEST_F(JsonText, IntegerOutsideSixtyFourBitsIsKeptAsADouble) {
  const std::pair<std::string, double> cases[] = {{"100000000000000000000", 1e20},
                                                  {"18446744073709551616", 0x1p64},
                                                  {"28446744073709551616", 28446744073709551616.0},
                                                  {"-9223372036854775809", -0x1p63},
                                                  {"1" + std::string(308, '0'), 1e308}};
  for (const auto& [literal, number] : cases) {
    // The spaces move the literal past every position of the search for it.
    for (std::string space; space.size() < 45; space += ' ') {
      const std::string text = absl::StrCat("[", space, literal, ",18446744073709551615]");
      const Value value = Parse(text);
      EXPECT_EQ(value.view()[0].type(), Type::kFloat);
      EXPECT_EQ(value.view()[0].AsDouble(), number);
      EXPECT_EQ(value.view()[1].AsUint64(), UINT64_MAX);
      EXPECT_EQ(WithWideIntegersAsFloats(text),
                absl::StrCat("[", space, literal, ".0,18446744073709551615]"));
    }
  }
  EXPECT_EQ(WithWideIntegersAsFloats(R"(["a 100000000000000000000",100000000000000000000e1])"),
            std::nullopt);
}

TEST_F(JsonText, ReadsAlikeWithAndWithoutSimdjson) {
  const std::string text =
      R"({"\u00e9\ud83d\ude00\u20ac\u0041\n\/":[-0,-0.0,1e-999,5e-324,0.1,-9223372036854775808],)"
      R"("a":{"k":1},"a":[{"k":null},{"k":true},{},[],false,"\"\\"],"big":{)" +
      Joined(200, [](size_t i) { return '"' + std::to_string(i % 150) + "\":1.5"; }) + "}}";
  // simdjson gives up at the second element.
  EXPECT_EQ(Parse("[" + text + ",100000000000000000000]").view()[0].Text(),
            Parse(text).view().Text());
}

TEST_F(JsonText, GrowthLimitRefusesWhatCannotFitAndLeavesNothingBehind) {
  const auto numbered = [](const char* before, const char* after) {
    return Joined(400'000, [&](size_t i) { return before + std::to_string(i) + after; });
  };
  const std::string zeros = "[" + Joined(2'000'000, [](size_t) { return std::string("0"); }) + "]";
  store.LimitGrowth(limits::kMiB);
  for (const std::string& text :
       {zeros, "[" + numbered("\"", "\"") + "]", "{" + numbered("\"", "\":0") + "}"}) {
    EXPECT_ERROR(store.Parse(text), Reason::kLimitExceeded, "memory");
    EXPECT_EQ(store.stats().strings.unique + store.stats().arrays.unique, 0U);
  }
  EXPECT_OK(store.Parse("[" + std::string(16 * limits::kMiB, ' ') + "1]"));
  store.LimitGrowth(8 * limits::kMiB);
  EXPECT_EQ(Parse(zeros).view().size(), 2'000'000U);
}

TEST_F(JsonText, DepthIsLimitedExactly) {
  for (const char* inside : {"", "1"}) {
    const std::string deepest = Nested(limits::kDocumentDepth, inside);
    EXPECT_EQ(Parse(deepest).view().Text(), deepest);
    EXPECT_ERROR(store.Parse(Nested(1, deepest)), Reason::kLimitExceeded, "column 1001");
    EXPECT_ERROR(Validate(Nested(1, deepest)), Reason::kLimitExceeded);
  }
}

TEST_F(JsonText, SizeIsLimitedAsGivenAndAsWritten) {
  // Writing 1e4 back as 10000.0 adds four bytes.
  std::string text = R"([1e4,{"k":[null,true,false,-1,{}]},")";
  text.reserve(limits::kDocumentBytes + 1);
  text.resize(limits::kDocumentBytes - 6, 'x');
  text += "\"]";
  EXPECT_EQ(Parse(text).view().TextBytes(), limits::kDocumentBytes);
  text.insert(text.size() - 2, "x");
  EXPECT_ERROR(Validate(text), Reason::kLimitExceeded, "would be written as");
  text.resize(limits::kDocumentBytes + 1, ' ');
  EXPECT_ERROR(Validate(text), Reason::kLimitExceeded, "the text is");
}

TEST(SplitArray, GivesEachElementAndItsLine) {
  const auto elements = Must(SplitArray("[\r\n {\"a\":\n\"],\\\"\"} , 2,\n\n[[]]]\n"));
  EXPECT_THAT(elements, ::testing::ElementsAre(::testing::FieldsAre("{\"a\":\n\"],\\\"\"}", 2U),
                                               ::testing::FieldsAre("2", 3U),
                                               ::testing::FieldsAre("[[]]", 5U)));
  EXPECT_TRUE(Must(SplitArray(" [ ] ")).empty());
  EXPECT_OK(SplitArray(Nested(limits::kDocumentDepth + 1)));
  EXPECT_ERROR(SplitArray(Nested(limits::kDocumentDepth + 2)), Reason::kLimitExceeded);
  EXPECT_ERROR(SplitArray("{}"), Reason::kInvalidValue, "line 1, column 1: expected an array");
  EXPECT_ERROR(SplitArray("[1,\n{\"a\"}]"), Reason::kInvalidValue, "line 2, column 5");
  EXPECT_ERROR(SplitArray("[1]\n[2]"), Reason::kInvalidValue, "line 2, column 1");
}

TEST_F(JsonText, PassesJsonTestSuite) {
  if (!test::TestData())
    GTEST_SKIP() << "set SLOTSTORE_TEST_DATA to a folder that has jsontestsuite/";
  int accepted = 0;
  int refused = 0;
  for (const auto& file :
       std::filesystem::directory_iterator(*test::TestData() / "jsontestsuite")) {
    const std::string name = file.path().filename().string();
    SCOPED_TRACE(name);
    const std::string text = test::ReadFile(file.path());
    if (name.starts_with("y_")) {
      EXPECT_EQ(nlohmann::ordered_json::parse(Parse(text).view().Text()),
                nlohmann::ordered_json::parse(text));
      EXPECT_OK(SplitArray(Nested(1, text)));
      ++accepted;
    } else if (name.starts_with("n_")) {
      EXPECT_THAT(store.Parse(text).status().ToString(), ::testing::HasSubstr(": line "));
      ++refused;
    }
  }
  EXPECT_EQ(accepted, 95);
  EXPECT_EQ(refused, 188);
}

TEST_F(JsonText, ARealLevelComesBackUnchanged) {
  if (!test::TestData()) GTEST_SKIP() << "set SLOTSTORE_TEST_DATA to a folder that has ldtk/";
  const std::string text = test::ReadFile(*test::TestData() / "ldtk/Entities.ldtk");
  EXPECT_TRUE(nlohmann::ordered_json::parse(Parse(text).view().Text()) ==
              nlohmann::ordered_json::parse(text));
}

}  // namespace
}  // namespace slotstore::json
