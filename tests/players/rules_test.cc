// What each rule allows a player to write, on a world without a server.
#include <set>

#include "slotstore/core/world/queries/step_budget.h"
#include "slotstore/tests/model/players.h"
#include "slotstore/tests/model/world_fixture.h"

namespace slotstore::test {
namespace {

using internal::Concat;

class Rules : public WorldFixture {
 protected:
  void Set(const std::string& pool, const std::string& rules) {
    Must(Do(Concat("set_rules { pool: '", pool, "' ", rules, " }")));
  }
  // Everyone sees and changes everything in it, and destroys what is their own.
  void AddOpenPool(const std::string& pool, const std::string& more = "") {
    AddPool(world, pool, "json", more);
    Set(pool, "read: 'true' create: 'true' update: 'true' destroy: '_player == auth.sub'");
  }

  // `batch` is a v1::CommitRequest as text. One that fails has to leave nothing behind.
  absl::StatusOr<v1::CommitResponse> RunAs(const internal::Access& access,
                                           const std::string& batch) {
    const Described before = Describe(world);
    v1::CommitRequest request = BatchOf(batch);
    absl::StatusOr<internal::Committed> committed =
        internal::Commit(world, request, {.access = access, .unix_ms = 1000});
    if (committed.ok()) return committed->response;
    EXPECT_EQ(Describe(world), before);
    return committed.status();
  }
  absl::StatusOr<v1::CommitResponse> AsAda(const std::string& operation,
                                           const std::string& more = "") {
    return RunAs(ada, Concat("operations {", operation, "} ", more));
  }
  uint64_t OpenSessionAs(const internal::Access& access) {
    Must(RunAs(access, "operations { open_session { ttl_ms: 60000 } }"));
    return world.revision();
  }

  static std::string Creating(const std::string& pool, const std::string& json,
                              const std::string& more = "") {
    return Concat("create { pool: '", pool, "' ", ValuesField(json), " ", more, " }");
  }
  static std::string Updating(AnyHandle handle, const std::string& json) {
    return Concat("update { ", To(handle), ValuesField(json), " }");
  }
  static std::string Setting(AnyHandle handle, const std::string& attributes) {
    return Concat("set_attributes { ", To(handle), "attributes { ", attributes, " } }");
  }
  static std::string Destroying(AnyHandle handle) {
    return Concat("destroy { handles: ", handle.bits(), " }");
  }

  const internal::Access ada = PlayerAccess("ada", R"(,"level":3)");
  const internal::Access bob = PlayerAccess("bob");
};

TEST_F(Rules, EachAllowsOneThingAndWithoutItThatIsRefused) {
  AddPool(world, "p", "json");
  const AnyHandle object = Must(Create("p", "{}"));
  EXPECT_ERROR(AsAda(Creating("p", "{}")), Reason::kPermissionDenied, "no create rule");
  EXPECT_ERROR(AsAda(Creating("missing", "{}")), Reason::kPermissionDenied, "no create rule");

  Set("p", "create: 'true' update: 'true' destroy: 'true'");
  EXPECT_OK(AsAda(Creating("p", "{}")));
  EXPECT_ERROR(AsAda(Updating(object, "[]")), Reason::kStaleHandle);
  EXPECT_ERROR(AsAda(Destroying(object)), Reason::kStaleHandle);

  Set("p", "read: 'true' update: '' destroy: ''");
  EXPECT_ERROR(AsAda(Updating(object, "[]")), Reason::kPermissionDenied, "update rule");
  EXPECT_ERROR(AsAda(Destroying(object)), Reason::kPermissionDenied, "destroy rule");
  EXPECT_ERROR(AsAda("destroy_matching { pool: 'p' }"), Reason::kPermissionDenied, "destroy rule");

  Set("p", "update: 'true' destroy: 'true'");
  EXPECT_OK(AsAda(Updating(object, "[]")));
  EXPECT_OK(AsAda(Destroying(object)));
}

TEST_F(Rules, OneThatFailsToEvaluateAllowsNothing) {
  AddPool(world, "p", "json");
  Set("p", "create: '!(cost > auth.level)'");
  EXPECT_OK(AsAda(Creating("p", R"({"cost":3})")));
  EXPECT_ERROR(AsAda(Creating("p", R"({"cost":4})")), Reason::kPermissionDenied);
  EXPECT_ERROR(AsAda(Creating("p", "{}")), Reason::kPermissionDenied);
  EXPECT_ERROR(RunAs(bob, "operations {" + Creating("p", R"({"cost":0})") + "}"),
               Reason::kPermissionDenied);
}

TEST_F(Rules, OneThatDoesNotSuitItsPoolIsRefusedByName) {
  AddPool(world, "p", "fixed:4", "fields: 'hp:i32'");
  EXPECT_ERROR(Do("set_rules { pool: 'p' read: 'mana > 0' }"), Reason::kInvalidExpression,
               "the read rule");
  EXPECT_ERROR(Do("set_rules { pool: 'p' destroy: '_old.hp > 0' }"), Reason::kInvalidExpression,
               "the destroy rule");
  EXPECT_ERROR(Do("set_rules { pool: 'q' read: 'true' }"), Reason::kPoolNotFound);
  EXPECT_ERROR(Do("set_rules { pool: 'p' emit: 'true' }"), Reason::kInvalidRequest);
}

TEST_F(Rules, WhatAPlayerCreatesIsItsOwnAndNoPlayerSetsWhoseAnObjectIs) {
  AddOpenPool("p");
  const auto own = AnyHandle::FromBits(Must(AsAda(Creating("p", "{}"))).handles(0));
  EXPECT_EQ(world.AttributesOf(own).player, "ada");
  EXPECT_ERROR(AsAda(Creating("p", "{}", "attributes { player: 'bob' }")),
               Reason::kPermissionDenied);
  EXPECT_ERROR(AsAda(Setting(own, "player: ''")), Reason::kPermissionDenied);
  EXPECT_ERROR(RunAs(bob, "operations {" + Destroying(own) + "}"), Reason::kPermissionDenied);
  Must(Do(Setting(own, "player: 'bob'")));
  EXPECT_OK(RunAs(bob, "operations {" + Destroying(own) + "}"));
}

TEST_F(Rules, EveryWayToChangeAnObjectMeetsTheUpdateRuleWithTheOldObject) {
  AddPool(world, "p", "json");
  Set("p",
      "read: 'true' update: 'gold <= _old.gold && _zone == _old._zone && _name == _old._name'");
  const AnyHandle purse = Must(Create("p", R"({"gold":100})"));
  const auto patching = [&](const std::string& format, const std::string& patch) {
    return Concat("patch { ", To(purse), ValuesField(patch, "patches"), " format: ", format, " }");
  };
  const auto adding = [&](int amount) {
    return Concat("add { handle: ", purse.bits(), " pointer: '/gold' amount { integer: ", amount,
                  " } }");
  };
  const auto ways_to = [&](int gold, int step) {
    return std::vector{
        Updating(purse, Concat(R"({"gold":)", gold, "}")),
        patching("PATCH_FORMAT_MERGE_PATCH", Concat(R"({"gold":)", gold + step, "}")),
        patching("PATCH_FORMAT_JSON_PATCH",
                 Concat(R"([{"op":"add","path":"/gold","value":)", gold + (2 * step), "}]")),
        adding(step)};
  };
  for (const std::string& way : ways_to(101, 1))
    EXPECT_ERROR(AsAda(way), Reason::kPermissionDenied, "update rule") << way;
  for (const std::string& way : ways_to(99, -1)) EXPECT_OK(AsAda(way)) << way;
  EXPECT_EQ(JsonOf(purse), R"({"gold":96})");
  EXPECT_ERROR(AsAda(Setting(purse, "zone: 2")), Reason::kPermissionDenied);
  EXPECT_ERROR(AsAda("rename { " + To(purse) + "names: 'mine' }"), Reason::kPermissionDenied);
  // A step that is allowed does not carry one that is not.
  EXPECT_ERROR(AsAda(adding(-2), "operations {" + adding(1) + "}"), Reason::kPermissionDenied);
}

TEST_F(Rules, WhenAnObjectEndsIsForThoseWhoMayDestroyIt) {
  AddOpenPool("p");
  const uint64_t session = OpenSessionAs(ada);
  const std::string in_session = Concat("session: ", session);
  const AnyHandle own = Must(Create("p", "{}", "player: 'ada'"));
  const AnyHandle other = Must(Create("p", "{}", "player: 'bob'"));
  for (const std::string& end :
       {std::string("ttl_ms: 1"), Concat("owner: ", session, " destroy_with_owner: true")}) {
    EXPECT_ERROR(AsAda(Setting(other, end), in_session), Reason::kPermissionDenied, "destroy");
    EXPECT_OK(AsAda(Setting(own, end), in_session));
  }
  const AnyHandle passing = Must(Create("p", "{}", "expires_unix_ms: 5000"));
  EXPECT_ERROR(AsAda(Setting(passing, "ttl_ms: 0")), Reason::kPermissionDenied, "destroy rule");
  Set("p", "destroy: ''");
  EXPECT_ERROR(AsAda(Creating("p", "{}", "attributes { ttl_ms: 1 }")), Reason::kPermissionDenied);
}

TEST_F(Rules, ACascadeDestroysNothingThatThePlayerCouldNot) {
  AddOpenPool("chests");
  AddOpenPool("items", "on_destroy: ON_DESTROY_CASCADE");
  const AnyHandle chest = Must(Create("chests", "{}", "player: 'ada'"));
  const AnyHandle item = Must(Create("items", "{}", "player: 'bob'"));
  const std::string in_chest = Concat(R"({"in":)", RefTo(chest), "}");
  EXPECT_ERROR(AsAda(Updating(item, in_chest)), Reason::kPermissionDenied);

  Must(Do(Updating(item, in_chest)));
  EXPECT_OK(AsAda(Updating(item, Concat(R"({"worn":1,"in":)", RefTo(chest), "}"))));
  EXPECT_ERROR(AsAda(Destroying(chest)), Reason::kPermissionDenied);
  Set("items", "read: '_player == auth.sub'");
  const absl::Status refused = AsAda(Destroying(chest)).status();
  EXPECT_FALSE(refused.ok());
  EXPECT_THAT(std::string(refused.message()),
              testing::Not(
                  testing::AnyOf(testing::HasSubstr(ToString(item)), testing::HasSubstr("items"))));

  Must(Do(Setting(item, "player: 'ada'")));
  EXPECT_OK(AsAda(Destroying(chest)));
  EXPECT_EQ(world.Find(item), nullptr);
}

TEST_F(Rules, ANewObjectDoesNotGetATimeToLiveThroughACascade) {
  AddOpenPool("p", "on_destroy: ON_DESTROY_CASCADE");
  AddPool(world, "debts", "json", "on_destroy: ON_DESTROY_CASCADE");
  Set("debts", "read: 'true' create: 'true'");
  const AnyHandle lasting = Must(Create("p", "{}", "player: 'ada'"));
  const AnyHandle passing = Must(Create("p", "{}", "expires_unix_ms: 5000"));
  EXPECT_OK(AsAda(Creating("debts", RefTo(lasting))));
  EXPECT_ERROR(AsAda(Setting(lasting, "ttl_ms: 1")), Reason::kPermissionDenied);
  for (const AnyHandle target : {passing, Must(Create("p", RefTo(passing)))})
    EXPECT_ERROR(AsAda(Creating("debts", RefTo(target))), Reason::kPermissionDenied);
  EXPECT_OK(AsAda(Creating("p", RefTo(passing))));
}

TEST_F(Rules, ASmallBatchCannotCopyLargeValuesOverAndOver) {
  AddOpenPool("p");
  const AnyHandle large =
      Must(Create("p", Concat(R"({"n":0,"s":")", std::string(5000, 'x'), "\"}")));
  const std::string add =
      Concat("add { handle: ", large.bits(), " pointer: '/n' amount { integer: 1 } }");
  for (const std::string& operation : {add, Setting(large, "zone: 1")}) {
    EXPECT_OK(AsAda(operation));
    EXPECT_ERROR(AsAda(operation, "operations {" + operation + "}"), Reason::kLimitExceeded);
  }
  AddPool(world, "records", "fixed:3000", "fields: 'text:char[3000]'");
  Set("records", "create: 'true'");
  const std::string create = Creating("records", "{}", "record_json: true");
  EXPECT_OK(AsAda(create));
  EXPECT_ERROR(AsAda(create, "operations {" + create + "}"), Reason::kLimitExceeded);
}

TEST_F(Rules, NothingGetsPastThemUnderAKeyThatComesTwice) {
  AddOpenPool("p");
  Must(Do("set_rules { topic: 'chat' emit: 'true' }"));
  const AnyHandle object = Must(Create("p", "{}"));
  const std::string twice = R"({"a":[{"hp":99,"hp":1}]})";
  for (const std::string& operation : {Creating("p", twice), Updating(object, twice),
                                       "emit { topic: 'chat' value: '" + twice + "' }"})
    EXPECT_ERROR(AsAda(operation), Reason::kInvalidValue, "twice");
  EXPECT_OK(
      AsAda(Updating(object, Concat(R"({"a\":":"\\","b":{"a":":"},"r":)", RefTo(object), "}"))));
}

TEST_F(Rules, APlayersConditionNeverRunsOnAnObjectThatARuleFailsOn) {
  AddPool(world, "p", "json");
  Set("p", "read: 'shown'");
  std::string list = "0";
  for (int i = 0; i < 200; ++i) list += ",0";
  for (int i = 0; i < 200; ++i) Must(Create("p", R"({"secret":[)" + list + "]}"));
  const std::string costly =
      "destroy_matching { pool: 'p' where: 'secret.exists(a, secret.exists(b, a != b))' }";
  EXPECT_OK(AsAda(costly));
  Set("p", "read: 'true'");
  EXPECT_ERROR(AsAda(costly), Reason::kLimitExceeded, "more than 5000000 steps");
}

TEST(PlayersBudget, EndsAtNoExactNumberOfSteps) {
  std::set<size_t> ends;
  for (int i = 0; i < 100; ++i) ends.insert(internal::StepBudget::ForPlayer(1'000'000).allowed());
  EXPECT_GE(*ends.begin(), 1'000'000U);
  EXPECT_GT(*ends.rbegin() - *ends.begin(), 100'000U);
  EXPECT_LE(*ends.rbegin(), 1'500'000U);
}

TEST_F(Rules, ARestrictionByAHiddenObjectDoesNotNameIt) {
  AddOpenPool("chests");
  AddPool(world, "locks", "json", "on_destroy: ON_DESTROY_RESTRICT");
  const AnyHandle chest = Must(Create("chests", "{}", "player: 'ada'"));
  const AnyHandle lock = Must(Create("locks", RefTo(chest)));
  const absl::Status refused = AsAda(Destroying(chest)).status();
  EXPECT_EQ(ReasonOf(refused), ReasonOf(Do(Destroying(chest)).status()));
  EXPECT_THAT(std::string(refused.message()),
              testing::Not(
                  testing::AnyOf(testing::HasSubstr(ToString(lock)), testing::HasSubstr("locks"))));
}

TEST_F(Rules, APlayerUsesOnlyItsOwnSessionsAndReservations) {
  AddOpenPool("p");
  const std::string own = Concat("session: ", OpenSessionAs(ada));
  const uint64_t other = OpenSessionAs(bob);
  EXPECT_ERROR(AsAda(Creating("p", "{}"), Concat("session: ", other)), Reason::kSessionEnded);
  EXPECT_ERROR(AsAda(Concat("close_session: ", other)), Reason::kSessionEnded);
  EXPECT_ERROR(AsAda(Creating("p", "{}", Concat("attributes { owner: ", other, " }"))),
               Reason::kSessionEnded);

  const std::string reserve = "operations { reserve { pool: 'p' count: 1 } } ";
  const uint64_t mine = Must(RunAs(ada, reserve + own)).handles(0);
  const uint64_t theirs = Must(RunAs(bob, Concat(reserve, "session: ", other))).handles(0);
  for (const uint64_t handle : {theirs, AnyHandle(1, 1, 50).bits()}) {
    EXPECT_ERROR(AsAda(Creating("p", "{}", Concat("handles: ", handle)), own),
                 Reason::kPermissionDenied);
    EXPECT_ERROR(AsAda(Concat("release { handles: ", handle, " }"), own),
                 Reason::kPermissionDenied);
  }
  EXPECT_OK(AsAda(Creating("p", "{}", Concat("handles: ", mine)), own));
}

TEST_F(Rules, APlayerHasALimitOfObjectsSessionsAndBytes) {
  AddOpenPool("p");
  const std::string session = Concat("session: ", OpenSessionAs(ada));
  const auto own = AnyHandle::FromBits(Must(AsAda(Creating("p", "{}"))).handles(0));
  EXPECT_ERROR(AsAda("reserve { pool: 'p' count: 100 }", session), Reason::kLimitExceeded);
  EXPECT_OK(AsAda("reserve { pool: 'p' count: 99 }", session));
  EXPECT_ERROR(AsAda(Creating("p", "{}")), Reason::kLimitExceeded);
  EXPECT_ERROR(AsAda(Updating(own, Concat("\"", std::string(2000, 'x'), "\""))),
               Reason::kLimitExceeded);
  for (int i = 0; i < 3; ++i) OpenSessionAs(ada);
  EXPECT_ERROR(AsAda("open_session { ttl_ms: 60000 }"), Reason::kLimitExceeded, "4 sessions");
  for (int i = 0; i < 100; ++i) Must(RunAs(bob, "operations {" + Creating("p", "{}") + "}"));
  EXPECT_ERROR(RunAs(bob, "operations {" + Creating("p", "{}") + "}"), Reason::kLimitExceeded);
}

TEST_F(Rules, AnEventMeetsTheEmitRuleAndCarriesItsTrueSender) {
  const std::string hello = R"(emit { topic: 'chat' value: 'hello' })";
  EXPECT_ERROR(AsAda(hello), Reason::kPermissionDenied, "no emit rule");
  Must(Do("set_rules { topic: 'chat' emit: 'size(_value) < 6' }"));
  EXPECT_ERROR(AsAda("emit { topic: 'chat' value: 'too long' }"), Reason::kPermissionDenied);
  v1::CommitRequest forged =
      BatchOf("operations { emit { topic: 'chat' value: 'hello' from_player: 'bob' } }");
  EXPECT_EQ(Must(internal::Commit(world, forged, {.access = ada})).events[0].from_player(), "ada");
}

TEST_F(Rules, NoPlayerAdministersAPoolOrActsAsTheAuthority) {
  AddOpenPool("p");
  for (const char* operation :
       {"create_pool { name: 'q' type: 'json' }", "clear_pool: 'p'", "drop_pool: 'p'",
        "upgrade_pool { name: 'p' type: 'json' }", "migrate_pool { pool { name: 'p' } }",
        "create_index { pool: 'p' index { name: 'i' fields: 'x' } }",
        "drop_index { pool: 'p' index { name: 'i' } }", "set_rules { pool: 'p' read: 'true' }"})
    EXPECT_ERROR(AsAda(operation), Reason::kPermissionDenied) << operation;
  EXPECT_ERROR(AsAda(Creating("p", "{}"), "as_authority: true"), Reason::kPermissionDenied);
}

TEST_F(Rules, TheyEndWithTheirPoolAndWithABatchThatFails) {
  AddOpenPool("p");
  EXPECT_FALSE(
      RunBatch(world, "operations { drop_pool: 'p' } operations { clear_pool: 'q' }").ok());
  EXPECT_OK(AsAda(Creating("p", "{}")));
  Must(Do("drop_pool: 'p'"));
  AddPool(world, "p", "json");
  EXPECT_ERROR(AsAda(Creating("p", "{}")), Reason::kPermissionDenied);
}

}  // namespace
}  // namespace slotstore::test
