// Writes store what was meant, or are refused. proto_json_test.py covers the JSON mapping in full.
#include <memory>
#include <string>
#include <utility>

#include <google/protobuf/util/json_util.h>
#include <google/protobuf/util/type_resolver_util.h>

#include "slotstore/tests/model/world_fixture.h"
#include "slotstore/tests/support/files.h"

namespace slotstore::test {
namespace {

using internal::Concat;

class ExactValues : public WorldFixture {
 protected:
  void SetUp() override {
    Must(AddProtoPool("all", "kinds.All", ReadFile(SOURCE_DIR "/tests/values/kinds.proto")));
  }

  // `mask` is the paths as text, such as "'a', 'b.c'".
  std::string Masked(const std::string& before, const std::string& mask, const std::string& given) {
    const AnyHandle handle = Must(Create("all", before));
    Must(Do(Concat("update { json: true ", To(handle), ValuesField(given), " field_mask: [", mask,
                   "] }")));
    return JsonOf(handle);
  }
  absl::Status AddOne(AnyHandle handle, const std::string& pointer) {
    return Do(Concat("add { handle: ", handle.bits(), " pointer: '", pointer,
                     "' amount { integer: 1 } }"))
        .status();
  }
};

TEST_F(ExactValues, ProtoJsonIsExactOrRefusedWithTheFieldsName) {
  EXPECT_EQ(JsonOf(Must(Create("all", R"({"i64":9007199254740993.0,"u64":"1e2"})"))),
            R"({"i64":"9007199254740993","u64":"100"})");
  EXPECT_EQ(JsonOf(Must(Create("all", R"({"real64":100000000000000000000})"))),
            R"({"real64":1e+20})");
  for (const char* text :
       {R"({"n":[1,null]})", R"({"n":[[1,2],[3]]})", R"({"n":[1],"n":[2]})", R"({"n":1})"}) {
    EXPECT_ERROR(Create("all", text), Reason::kInvalidValue, "field kinds.All.n:");
  }
  for (const char* text : {R"({"blob":"YW\nI="})", R"({"blob":"YQ.."})", R"({"blob":"YQ==YQ=="})"})
    EXPECT_ERROR(Create("all", text), Reason::kInvalidValue, "base64");
  EXPECT_ERROR(Create("all", "{\"gears\":[{},\n{\"damage\":\"yes\"}]}"), Reason::kInvalidValue,
               R"(line 2: at "/gears/1/damage", field kinds.Gear.damage: expected a whole number)");
}

TEST_F(ExactValues, ProtoTwoKeepsItsClosedEnumsAndExplicitDefaults) {
  Must(AddProtoPool("old", "M",
                    "syntax = 'proto2'; import 'slotstore/v1/ref.proto'; enum E { A = 1; }"
                    "message M { required int32 hp = 1; optional E e = 2; "
                    "optional slotstore.v1.Ref ref = 3; }"));
  EXPECT_THAT(JsonOf(Must(Create("old", R"({"hp":0,"e":1,"ref":{"$handle":null}})"))),
              R"({"hp":0,"e":"A","ref":{}})");
  EXPECT_ERROR(Create("old", R"({"hp":0,"e":2})"), Reason::kInvalidValue, "M.e");
  EXPECT_ERROR(Create("old", "{}"), Reason::kInvalidValue, "hp");
  EXPECT_ERROR(Create("old", R"({"hp":0,"ref":{"$handle":"1:1:0","handle":"1"}})"),
               Reason::kInvalidValue, "twice");
}

// Release 1.0 read JSON with protobuf's parser, and its JSON savegames must load to the same bytes.
TEST_F(ExactValues, ProtoJsonGivesTheBytesThatProtobufsOwnParserGives) {
  const internal::Schema& schema = *Must(world.FindPool("all"))->type().schema;
  const std::unique_ptr<google::protobuf::util::TypeResolver> resolver(
      google::protobuf::util::NewTypeResolverForDescriptorPool("type.googleapis.com",
                                                               schema.message().file()->pool()));
  const std::string any = R"({"any":{"@type":"type.googleapis.com/)";
  for (const std::string& text : {
           std::string(R"({"byText":{"b":0,"":1},"n":[-1,0],"real32":3.40282347e+38,"s32":-5})"),
           std::string(R"({"real64":"NaN","real32":"NaN","color":9,"maybe":0,"boxedFlag":false})"),
           std::string(R"({"record":{"b":[null,{}],"a":0},"mask":"maxHp,a.b","span":"-0.5s"})"),
           any + R"(kinds.All","n":[1,2],"i32":0,"byText":{"b":0,"a":1},"boxedText":""}})",
           any + R"(kinds.All","at":"1970-01-01T00:00:00Z","value":{"a":[1,null,"",true]}}})",
           any + R"(google.protobuf.Duration","value":"1s"}})",
           any + R"(google.protobuf.Int32Value","value":0}})",
           any + R"(kinds.Gear"}})",
           std::string(R"({"any":{}})"),
       }) {
    std::string theirs;
    ASSERT_TRUE(google::protobuf::util::JsonToBinaryString(
                    resolver.get(), "type.googleapis.com/kinds.All", text, &theirs)
                    .ok())
        << text;
    // An empty mask only puts the fields in order.
    EXPECT_EQ(Must(schema.FromJson(text)), Must(schema.Masked(theirs, "", {}))) << text;
  }
}

TEST_F(ExactValues, MaskThroughAMessageThatTheUpdateLacksOnlyClears) {
  const std::string shield = R"({"shield":{"damage":3}})";
  EXPECT_EQ(Masked(shield, "'weapon.damage'", "{}"), shield);
  EXPECT_EQ(Masked(R"({"coins":4})", "'weapon.gem.damage', 'shield'", "{}"), R"({"coins":4})");
  EXPECT_EQ(Masked("{}", "'gear.damage', 'gear.runes'", "{}"), "{}");
  EXPECT_EQ(Masked("{}", "'gear.gem.damage'", R"({"gear":{"damage":1}})"), "{}");
  EXPECT_EQ(Masked(R"({"weapon":{"damage":1,"runes":[2]}})", "'weapon.damage'", "{}"),
            R"({"weapon":{"runes":[2]}})");
  EXPECT_EQ(Masked(R"({"weapon":{"damage":1}})", "'shield', 'weapon.damage'", shield), shield);
  EXPECT_EQ(Masked(shield, "'weapon.damage'", R"({"weapon":{"damage":5,"runes":[1]}})"),
            R"({"weapon":{"damage":5}})");
}

TEST_F(ExactValues, AddNeverDisplacesTheMemberOfAOneof) {
  const AnyHandle armed = Must(Create("all", R"({"shield":{"damage":3}})"));
  EXPECT_ERROR(AddOne(armed, "/weapon/damage"), Reason::kPointerNotFound, "holds shield");
  EXPECT_ERROR(AddOne(armed, "/coins"), Reason::kPointerNotFound, "holds shield");
  EXPECT_OK(AddOne(armed, "/shield/damage"));
  EXPECT_EQ(JsonOf(armed), R"({"shield":{"damage":4}})");
  const AnyHandle unarmed = Must(Create("all", "{}"));
  EXPECT_OK(AddOne(unarmed, "/weapon/damage"));
  EXPECT_EQ(JsonOf(unarmed), R"({"weapon":{"damage":1}})");
}

TEST_F(ExactValues, WideIntegerIsADoubleInDocumentsAndIsLoggedAsAFloat) {
  AddPool(world, "docs", "json");
  const std::string gold = R"({"gold":100000000000000000000})";
  const std::string logged = R"({"gold":100000000000000000000.0})";
  const auto effect_of = [&](const std::string& operation) {
    return Must(Do(operation)).change.effects(0);
  };
  const v1::ObjectsCreated created =
      effect_of("create { pool: 'docs' " + ValuesField(gold) + "}").created();
  EXPECT_EQ(created.values().data(), logged);
  const auto handle = AnyHandle::FromBits(created.handles(0));
  EXPECT_EQ(effect_of("update {" + To(handle) + ValuesField(gold) + "}").updated().values().data(),
            logged);
  EXPECT_EQ(effect_of("patch { format: PATCH_FORMAT_MERGE_PATCH " + To(handle) +
                      ValuesField(gold, "patches") + "}")
                .patched()
                .patches()
                .data(),
            logged);
  EXPECT_OK(
      Do("patch {" + To(handle) +
         ValuesField(R"([{"op":"test","path":"/gold","value":100000000000000000000}])", "patches") +
         "}"));
  EXPECT_OK(
      Do(Concat("add { handle: ", handle.bits(), " pointer: '/gold' amount { real: 1e20 } }")));
  EXPECT_OK(AddOne(handle, "/gold"));
  EXPECT_EQ(JsonOf(handle), R"({"gold":2e+20})");

  AddPool(world, "notes", "bytes");
  const AnyHandle note = Must(Create("notes", gold));
  Must(Do("update {" + To(note) + ValuesField(gold) + "}"));
  EXPECT_EQ(JsonOf(note), gold);
}

}  // namespace
}  // namespace slotstore::test
