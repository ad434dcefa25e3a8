// Limits that keep a small request from costing a great deal.
#include <string>

#include "slotstore/core/contract/limits.h"
#include "slotstore/core/world/schema/messages/schema_nesting.h"
#include "slotstore/tests/model/world_fixture.h"

namespace slotstore::test {
namespace {

using internal::Concat;

class RequestLimits : public WorldFixture {
 protected:
  static std::string Times(size_t count, const std::string& text) {
    std::string all;
    while (count-- > 0) all += text;
    return all;
  }
  // With `last` as the type of the last one's field.
  static std::string Chain(size_t types, const std::string& last) {
    std::string source = "syntax = 'proto3';";
    for (size_t i = 0; i < types; ++i)
      source += Concat("message M", i, "{", i + 1 < types ? Concat("M", i + 1) : last, " m = 1;}");
    return source;
  }
  static std::string WithOption(const std::string& option) {
    return "syntax = 'proto2'; import 'google/protobuf/descriptor.proto';"
           "message M0 { optional M0 m = 1; optional string s = 2; }"
           "extend google.protobuf.FileOptions { optional M0 o = 5000; } option " +
           option + ";";
  }
  static std::string WithNestedOption(size_t depth) {
    return WithOption("(o) = {" + Times(depth - 1, "m {") + "s: '{{'" + Times(depth, "}"));
  }

  absl::Status AsRequested(const std::string& source) {
    return AddProtoPool(Concat("p", world.revision()), "M0", source);
  }
  absl::Status AsLogged(const std::string& source) {
    v1::Change change;
    change.set_revision(world.revision() + 1);
    v1::PoolCreated& created = *change.add_effects()->mutable_pool_created();
    created.set_first_generation(1);
    created.mutable_pool()->set_name(Concat("p", world.revision()));
    created.mutable_pool()->set_id(Must(world.pool_ids().Choose()));
    created.mutable_pool()->set_type("proto:M0");
    created.mutable_pool()->set_schema(SchemaOf(source));
    internal::Undo undo;
    return world.Apply(change, &undo);
  }
};

TEST_F(RequestLimits, ReservationsAreCountedOverTheWholeBatch) {
  AddPool(world, "p", "bytes");
  const std::string half =
      Concat("operations { reserve { pool: 'p' count: ", limits::kBatchReservations / 2, " } }");
  EXPECT_ERROR(RunBatch(world, half + half + "operations { reserve { pool: 'p' count: 1 } }"),
               Reason::kLimitExceeded, "reserves 1048577 handles");
  EXPECT_EQ(Must(RunBatch(world, half + half)).response.handles_size(), limits::kBatchReservations);
}

TEST_F(RequestLimits, BatchOpensOneSessionAndClosesEachOnce) {
  EXPECT_ERROR(Do("open_session {} } operations { close_session: 1 } operations { open_session {}"),
               Reason::kInvalidRequest, "at most one session");
  std::string closes;
  while (world.sessions().size() < limits::kSessions) {
    closes +=
        Concat("operations { close_session: ", Must(Do("open_session {}")).change.revision(), " }");
  }
  const std::string first = "operations { close_session: 1 }";
  EXPECT_ERROR(RunBatch(world, first + first), Reason::kSessionEnded);
  EXPECT_ERROR(RunBatch(world, closes + first), Reason::kLimitExceeded, "closes 10001 sessions");
  EXPECT_OK(RunBatch(world, closes));
  EXPECT_TRUE(world.sessions().empty());
}

TEST_F(RequestLimits, NewSchemaNestsOnlySoDeep) {
  const auto declarations = [](size_t depth) {
    return "syntax = 'proto3';" + Times(depth, "message M0 {") + Times(depth, "}");
  };
  EXPECT_OK(AsRequested(declarations(31)));
  EXPECT_ERROR(AsRequested(declarations(32)), Reason::kLimitExceeded, "limit of 31");
  EXPECT_ERROR(AsRequested(declarations(200)), Reason::kInvalidSchema, "nested too deeply");
  EXPECT_OK(AsRequested(WithNestedOption(limits::kSchemaDepth)));
  for (const size_t depth : {limits::kSchemaDepth + 1, size_t{100'000}})
    EXPECT_ERROR(AsRequested(WithNestedOption(depth)), Reason::kLimitExceeded, "option");
  EXPECT_ERROR(AsRequested(WithOption("(o)" + Times(limits::kSchemaDepth, ".m") + ".s = ''")),
               Reason::kLimitExceeded, "option");
  for (const char* last : {"int32", "M0", "M500"}) {
    EXPECT_OK(AsRequested(Chain(limits::kSchemaTypeChain, last)));
    EXPECT_ERROR(AsRequested(Chain(limits::kSchemaTypeChain + 1, last)), Reason::kLimitExceeded,
                 "chain");
  }
}

TEST_F(RequestLimits, StoredSchemaOpensAsDeepAsProtobufCanFollowAndNeverCrashes) {
  const auto [option_depth, type_chain] = internal::kStoredSchemaNesting;
  EXPECT_OK(AsLogged(WithNestedOption(option_depth)));
  EXPECT_OK(AsLogged(Chain(type_chain, "M0")));
  EXPECT_ERROR(AsLogged(WithNestedOption(100'000)), Reason::kLimitExceeded);
  EXPECT_ERROR(AsLogged(Chain(25'000, "M0")), Reason::kLimitExceeded);
}

TEST_F(RequestLimits, LargeProtoValueMustNotDecodeIntoFarMore) {
  std::string wide = "syntax = 'proto3'; message M { repeated M items = 1; repeated int32 n = 2;";
  for (int i = 3; i < 100; ++i) wide += Concat("string s", i, " = ", i, ";");
  Must(AddProtoPool("p", "M", wide + "}", "max_value_bytes: 8000000"));
  EXPECT_ERROR(Create("p", R"({"items":[{})" + Times(600'000, ",{}") + "]}"),
               Reason::kLimitExceeded, "to decode");
  EXPECT_OK(Create("p", R"({"n":[0)" + Times(1'100'000, ",0") + "]}"));
}

}  // namespace
}  // namespace slotstore::test
