// Finding references without decoding has to agree with decoding, which small values go through.
#include "slotstore/core/world/schema/messages/encoded_refs.h"

#include <optional>
#include <random>
#include <set>
#include <string>
#include <utility>

#include "slotstore/tests/model/world_fixture.h"

namespace slotstore::test {
namespace {

using internal::Concat;

class EncodedReferences : public WorldFixture {
 protected:
  void SetUp() override {
    Must(AddProtoPool("p", "M", R"(
        syntax = 'proto3'; import 'slotstore/v1/ref.proto'; import 'google/protobuf/timestamp.proto';
        message M {
          repeated slotstore.v1.Ref list = 1;
          slotstore.v1.Ref weak = 2 [(slotstore.v1.on_destroy) = ON_DESTROY_WEAK];
          map<string, slotstore.v1.Ref> by_text = 3;
          map<int32, M> by_number = 4;
          oneof o { M inner = 5; slotstore.v1.Ref one = 6; }
          repeated sint32 numbers = 7; string text = 8; google.protobuf.Timestamp at = 9;
          repeated float reals = 10;
        })",
                      "on_destroy: ON_DESTROY_CLEAR"));
    AddPool(world, "targets", "bytes");
  }

  const internal::Schema& schema() const { return *Must(world.FindPool("p"))->type().schema; }
  std::string AnyRef() { return RefTo({2, 1, static_cast<uint32_t>(random() % 4)}); }
  std::string AnyMessage(int depth) {
    std::string text = Concat(R"({"text":"é","list":[)", AnyRef(), ",{},", AnyRef(), "]");
    const auto maybe = [&](const std::string& member) { text += random() % 2 == 0 ? member : ""; };
    maybe(R"(,"weak":)" + AnyRef());
    maybe(Concat(R"(,"byText":{"a":)", AnyRef(), R"(,"b":)", AnyRef(), "}"));
    maybe(R"(,"numbers":[1,-300],"reals":[1],"at":"2020-01-01T00:00:00.5Z")");
    if (depth == 0) return text + R"(,"one":)" + AnyRef() + "}";
    maybe(Concat(R"(,"byNumber":{"0":)", AnyMessage(depth - 1), R"(,"1":)", AnyMessage(0), "}"));
    maybe(R"(,"inner":)" + AnyMessage(depth - 1));
    return text + "}";
  }
  static std::multiset<std::pair<AnyHandle, int>> Unordered(
      const internal::References& references) {
    std::multiset<std::pair<AnyHandle, int>> all;
    for (const auto& [target, policy] : references) all.emplace(target, policy);
    return all;
  }

  std::mt19937 random{1};
};

TEST_F(EncodedReferences, AreThoseThatDecodingFindsOrAreLeftToIt) {
  const auto retarget = [](const internal::Reference& reference) {
    const uint32_t index = reference.target.index();
    if (reference.policy == v1::ON_DESTROY_WEAK || index == 0) return reference.target;
    return index == 1 ? AnyHandle(3, 2, 1) : AnyHandle();
  };
  int damaged_but_valid = 0;
  for (int round = 0; round < 4000; ++round) {
    std::string value = Must(schema().FromJson(AnyMessage(2)));
    const bool damaged = round % 10 != 0;
    if (round % 10 == 1) value += Must(schema().FromJson(AnyMessage(0)));
    if (round % 10 > 1) value[random() % value.size()] ^= static_cast<char>(1 << random() % 8);
    const auto refs = internal::EncodedRefs::Find(schema().message(), value, v1::ON_DESTROY_CLEAR);
    ASSERT_TRUE(refs || damaged) << round;
    if (!refs) continue;
    damaged_but_valid += damaged ? 1 : 0;
    internal::References found;
    refs->AppendTo(found);
    internal::References decoded;
    ASSERT_OK(schema().InspectByDecoding(value, v1::ON_DESTROY_CLEAR, decoded)) << round;
    ASSERT_EQ(Unordered(found), Unordered(decoded)) << round;
    // An empty mask only decodes and encodes.
    ASSERT_EQ(Must(schema().Masked(refs->Retargeted(retarget), "", {})),
              Must(schema().Masked(Must(schema().Retargeted(value, v1::ON_DESTROY_CLEAR, retarget)),
                                   "", {})))
        << round;
  }
  EXPECT_GT(damaged_but_valid, 100);
}

TEST_F(EncodedReferences, LargeValueLosesItsTargetsOneAtATime) {
  constexpr uint32_t kTargets = 2000;
  std::string list;
  for (uint32_t i = 0; i < kTargets; ++i) list += RefTo(Must(Create("targets", ""))) + ",";
  const std::string weak = R"("weak":)" + RefTo({2, 1, 7});
  const AnyHandle bag =
      Must(Create("p", Concat(R"({"inner":{"list":[)", list, "{}],", weak, "}}")));
  for (uint32_t i = 0; i < kTargets; ++i) {
    Must(Do(Concat("destroy { handles: ", AnyHandle(2, 1, i).bits(), " }")));
    ASSERT_EQ(world.PoolWithId(bag.pool())->links().size(), kTargets - i - (i < 7 ? 1 : 0));
  }
  EXPECT_EQ(JsonOf(bag), Concat(R"({"inner":{"list":[{}],)", weak, "}}"));
}

}  // namespace
}  // namespace slotstore::test
