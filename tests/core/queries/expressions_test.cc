// The language of conditions: against CEL's own cases, and on each kind of pool.
#include <cmath>
#include <filesystem>

#include <google/protobuf/dynamic_message.h>

#include "fixture.h"
#include "slotstore/core/world/expressions/checker.h"
#include "slotstore/core/world/expressions/evaluator.h"
#include "slotstore/core/world/expressions/parser.h"
#include "slotstore/core/world/fields/containers.h"
#include "slotstore/tests/support/files.h"

namespace slotstore::test {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using internal::Datum;
using testing::ElementsAre;

// As much of the conformance files' format as the test reads.
constexpr const char* kConformanceFormat = R"(
  syntax = "proto2";
  message File { repeated Section section = 1; }
  message Section { repeated Case test = 1; }
  message Case { optional string name = 1; optional string expr = 2; optional Value value = 3; optional Empty eval_error = 4;
                 repeated Empty bindings = 5; }
  message Empty {}
  enum Null { NULL_VALUE = 0; }
  message Value {
    optional Null null_value = 1; optional bool bool_value = 2; optional int64 int64_value = 3;
    optional uint64 uint64_value = 4; optional double double_value = 5; optional bytes string_value = 6;
    optional bytes bytes_value = 7; optional List list_value = 8; optional Map map_value = 9;
  }
  message List { repeated Value values = 1; }
  message Map { repeated Entry entries = 1; }
  message Entry { optional Value key = 1; optional Value value = 2; })";

const FieldDescriptor* FieldOf(const Message& message, const std::string& name) {
  return message.GetDescriptor()->FindFieldByName(name);
}
const Message& Part(const Message& message, const std::string& name) {
  return message.GetReflection()->GetMessage(message, FieldOf(message, name));
}
std::vector<const Message*> Parts(const Message& message, const std::string& name) {
  std::vector<const Message*> parts(
      message.GetReflection()->FieldSize(message, FieldOf(message, name)));
  for (int i = 0; const Message*& part : parts)
    part = &message.GetReflection()->GetRepeatedMessage(message, FieldOf(message, name), i++);
  return parts;
}

// In type as well as in value.
bool IsValue(const Datum& datum, const Message& value) {
  const auto& read = *value.GetReflection();
  std::vector<const FieldDescriptor*> set;
  read.ListFields(value, &set);
  const FieldDescriptor* field = set.at(0);
  const auto is = [&](Datum::Kind kind, const char* name) {
    return datum.kind == kind && field->name() == name;
  };
  if (is(Datum::Kind::kBool, "bool_value"))
    return datum.plain.boolean == read.GetBool(value, field);
  if (is(Datum::Kind::kInt, "int64_value"))
    return datum.plain.integer == read.GetInt64(value, field);
  if (is(Datum::Kind::kUint, "uint64_value"))
    return datum.plain.natural == read.GetUInt64(value, field);
  if (is(Datum::Kind::kDouble, "double_value")) {
    const double real = read.GetDouble(value, field);
    return datum.plain.real == real || (std::isnan(real) && std::isnan(datum.plain.real));
  }
  if (is(Datum::Kind::kString, "string_value") || is(Datum::Kind::kBytes, "bytes_value"))
    return datum.text() == read.GetString(value, field);
  std::vector<const Message*> items;
  if (is(Datum::Kind::kList, "list_value")) {
    items = Parts(Part(value, "list_value"), "values");
  } else if (is(Datum::Kind::kMap, "map_value")) {
    for (const Message* entry : Parts(Part(value, "map_value"), "entries"))
      items.insert(items.end(), {&Part(*entry, "key"), &Part(*entry, "value")});
  } else {
    return is(Datum::Kind::kNull, "null_value");
  }
  return std::ranges::equal(datum.items(), items,
                            [](const Datum& a, const Message* b) { return IsValue(a, *b); });
}

// Returns false if the case is outside our subset.
bool RunConformanceCase(const Message& test) {
  const auto& read = *test.GetReflection();
  const std::string text = read.GetString(test, FieldOf(test, "expr"));
  const bool fails = read.HasField(test, FieldOf(test, "eval_error"));
  // Those that bind variables have no counterpart here.
  if (!Parts(test, "bindings").empty()) return false;
  internal::Scratch storage;
  absl::StatusOr<internal::Node> root = internal::ParseExpression(text, storage);
  if (!root.ok() || !internal::CheckExpression(*root, {.parameters = Datum::Map({})}, storage).ok())
    return fails;
  const internal::ObjectView nothing;
  internal::Scratch scratch;
  const Datum result = internal::Evaluator(nothing, scratch).Run(*root);
  if (fails) {
    EXPECT_TRUE(result.is_error()) << text;
  } else if (read.HasField(test, FieldOf(test, "value"))) {
    EXPECT_TRUE(IsValue(result, Part(test, "value"))) << text;
  } else {
    EXPECT_TRUE(result.kind == Datum::Kind::kBool && result.plain.boolean) << text;
  }
  return true;
}

TEST(Expressions, EveryConformanceCaseThatIsAcceptedGivesTheAnswerOfCel) {
  const auto data = TestData();
  if (!data) GTEST_SKIP() << "SLOTSTORE_TEST_DATA is not set";
  google::protobuf::FileDescriptorSet files;
  files.ParseFromString(SchemaOf(kConformanceFormat));
  google::protobuf::DescriptorPool types;
  google::protobuf::DynamicMessageFactory factory;
  const Message& prototype = *factory.GetPrototype(types.BuildFile(files.file(0))->message_type(0));
  google::protobuf::TextFormat::Parser parser;
  parser.AllowUnknownField(true);
  int accepted = 0;
  std::vector<std::string> refused;
  for (const auto& entry : std::filesystem::directory_iterator(*data / "cel-spec")) {
    if (entry.path().extension() != ".textproto") continue;
    const std::unique_ptr<Message> file(prototype.New());
    ASSERT_TRUE(parser.ParseFromString(ReadFile(entry.path()), file.get())) << entry.path();
    for (const Message* section : Parts(*file, "section")) {
      for (const Message* test : Parts(*section, "test")) {
        if (RunConformanceCase(*test)) {
          ++accepted;
        } else {
          refused.push_back(test->GetReflection()->GetString(*test, FieldOf(*test, "expr")));
        }
      }
    }
  }
  std::cout << accepted << " cases agree, and " << refused.size() << " are outside the subset\n";
  EXPECT_GE(accepted, 265) << testing::PrintToString(refused);
}

class Conditions : public QueryFixture {
 protected:
  void SetUp() override {
    AddPool(world, "documents", "json");
    AddPool(
        world, "records", "",
        "fields: 'health:i32,speed:f32,name:char[8],slots:u8[2],ally:ref,side:u8(RED=0,BLUE=1)'");
    Must(AddProtoPool("messages", "Unit", R"(syntax = "proto3"; enum Side { RED = 0; BLUE = 1; }
        message Unit { int32 health = 1; float speed = 2; string name = 3; repeated int32 slots = 4; Side side = 5;
                       map<string, int32> bag = 6; Unit pet = 7; })"));
  }
};

TEST_F(Conditions, MeanTheSameInEveryKindOfPool) {
  for (const std::string pool : {"documents", "records", "messages"}) {
    SCOPED_TRACE(pool);
    const AnyHandle ann =
        Put(pool, R"({"health":30,"speed":1.5,"name":"ann","slots":[1,2],"side":"BLUE"})");
    const AnyHandle bob =
        Put(pool, R"({"health":0,"speed":0.5,"name":"bob","slots":[3,4],"side":"RED"})");
    Must(Do("set_attributes {" + To(bob) + "attributes { zone: 7 } }"));
    for (const std::string& condition :
         std::vector<std::string>{"health > 10", "health >= 29.5", "speed * 2.0 == 3.0",
                                  "name.startsWith('a')", "2 in slots", "slots.all(n, n < 3)",
                                  "side == 'BLUE'", "_zone != 7", "_value.health % 7 == 2",
                                  "name in params.names", "_handle == '" + ToString(ann) + "'"})
      EXPECT_THAT(Must(Where(pool, condition, R"({"names":["ann"]})")), ElementsAre(ann))
          << condition;
    EXPECT_THAT(Must(Where(pool, "health == 0")), ElementsAre(bob));
  }
}

TEST_F(Conditions, MistakesAreRefusedWithTheColumnAndTheRemedy) {
  for (const std::string pool : {"records", "messages"}) {
    EXPECT_ERROR(Where(pool, "speed > 1 && helth < 5"), Reason::kInvalidExpression, "column 14");
    EXPECT_ERROR(Where(pool, "helth < 5"), Reason::kInvalidExpression, "\"health\"");
    EXPECT_ERROR(Where(pool, "speed * 2 > 1"), Reason::kInvalidExpression, "2.0");
    EXPECT_ERROR(Where(pool, "side == 'GREEN'"), Reason::kInvalidExpression, "GREEN");
    EXPECT_ERROR(Where(pool, "health"), Reason::kInvalidExpression, "bool");
  }
  EXPECT_ERROR(Where("documents", "name.matches('a')"), Reason::kInvalidExpression, "matches");
  EXPECT_ERROR(Where("documents", "health = 5"), Reason::kInvalidExpression, "column 8");
  EXPECT_ERROR(Where("documents", "health > params.least"), Reason::kInvalidExpression, "least");
  EXPECT_ERROR(Where("documents", "_created > 5"), Reason::kInvalidExpression, "--keep-created");
  EXPECT_ERROR(Where("documents", "true", "[1]"), Reason::kInvalidValue);
}

TEST_F(Conditions, LengthDepthAndCostHaveLimits) {
  const AnyHandle cheap = Put("documents", R"({"list":[1]})");
  std::string list = "0";
  for (int i = 0; i < 200; ++i) list += ",0";
  Put("documents", "{\"list\":[" + list + "]}");
  EXPECT_ERROR(Where("documents", "true" + std::string(limits::kExpressionBytes, ' ')),
               Reason::kLimitExceeded);
  EXPECT_ERROR(Where("documents", std::string(1000, '(') + "true" + std::string(1000, ')')),
               Reason::kLimitExceeded);
  const auto response =
      Must(Ask(RequestOf("query { pool: 'documents' where: 'list.all(a, list.all(b, list.all(c, a "
                         "+ b + c < 9)))' }")));
  EXPECT_THAT(HandlesIn(response), ElementsAre(cheap));
  EXPECT_EQ(response.failed(), 1U);
  EXPECT_THAT(response.first_failure(), testing::HasSubstr("steps"));
}

TEST_F(Conditions, CheckSeesTheWritesBeforeItAndItsFailureUndoesThem) {
  const AnyHandle buyer = Put("documents", R"({"gold":30})");
  const auto buy = [&](const std::string& condition) {
    return RunBatch(world,
                    Concat("operations { add { handle: ", buyer.bits(),
                           " pointer: '/gold' amount { integer: -20 } } }", "operations { check {",
                           To(buyer), "condition: '", condition, "' } }"));
  };
  EXPECT_OK(buy("gold >= 0"));
  EXPECT_ERROR(buy("gold >= 0"), Reason::kGuardFailed, ToString(buyer));
  EXPECT_ERROR(buy("silver >= 0"), Reason::kGuardFailed, "silver");
  EXPECT_EQ(JsonOf(buyer), R"({"gold":10})");
}

TEST_F(Conditions, AddStartsAMissingMapEntryFromZeroOnlyWhenAsked) {
  const AnyHandle unit = Put("messages", "{}");
  const auto add = [&](const std::string& pointer, const std::string& more) {
    return Do(Concat("add { handle: ", unit.bits(), " pointer: '", pointer,
                     "' amount { integer: 2 } ", more, "}"));
  };
  EXPECT_ERROR(add("/bag/a~1b", ""), Reason::kPointerNotFound, "--create");
  EXPECT_OK(add("/bag/a~1b", "create: true"));
  EXPECT_EQ(Must(add("/bag/a~1b", "")).response.sums(0).integer(), 4);
  EXPECT_ERROR(add("/pet/bag/x", "create: true max { integer: 1 }"), Reason::kOutOfBounds);
  EXPECT_EQ(JsonOf(unit), R"({"bag":{"a/b":4}})");
}

TEST_F(Conditions, PointerAtAProtoFieldThatHasItsDefaultGivesThatDefault) {
  const AnyHandle unit = Put("messages", R"({"bag":{"x":0}})");
  const auto at = [&](const std::string& pointer) -> absl::StatusOr<std::string> {
    v1::GetRequest request;
    request.mutable_targets()->add_handles(unit.bits());
    request.set_pointer(pointer);
    v1::GetResponse response;
    SLOTSTORE_RETURN_IF_ERROR(Answer(world, request, response, internal::Access::Full()));
    return response.values().data();
  };
  for (const auto& [pointer, text] : {std::pair("/health", "0"),
                                      {"/name", "\"\""},
                                      {"/side", "\"RED\""},
                                      {"/slots", "[]"},
                                      {"/pet/pet/speed", "0"},
                                      {"/bag/x", "0"}})
    EXPECT_EQ(Must(at(pointer)), text) << pointer;
  for (const char* pointer : {"/helth", "/slots/0", "/bag/y", "/health/x"})
    EXPECT_ERROR(at(pointer), Reason::kPointerNotFound) << pointer;
}

}  // namespace
}  // namespace slotstore::test
