#include "slotstore/tests/model/text_batches.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::test {
namespace {

class Adding : public testing::Test {
 protected:
  void Hold(const std::string& type, const std::string& value, const std::string& more = "") {
    AddPool(world, "p", type, more);
    Must(RunBatch(world, "operations { create { pool: 'p' names: 'it' json: true " +
                             ValuesField(value) + "} }"));
  }
  // The sum, or the reason.
  std::string Add(const std::string& fields) {
    const auto committed = RunBatch(world, "operations { add { name: 'it' " + fields + " } }");
    return committed.ok() ? committed->response.sums(0).ShortDebugString()
                          : std::string(ReasonName(ReasonOf(committed.status())));
  }
  std::string Value() const {
    std::string value;
    world.pools()[0]->values().AppendTo(world.Find(world.HandleNamed("it")), value);
    return value;
  }

  internal::World world;
};

TEST_F(Adding, FixedFieldStaysWithinItsTypeAndItsBounds) {
  Hold("fixed:24", std::string(24, '\0'), "ref_offsets: 16");
  const std::string byte = "offset: 1 type: NUMBER_TYPE_UINT8 ";
  EXPECT_EQ(Add(byte + "amount { integer: 250 }"), "integer: 250");
  EXPECT_EQ(Add(byte + "amount { integer: 6 }"), "OUT_OF_BOUNDS");
  EXPECT_EQ(Add(byte + "amount { integer: 6 } clamp: true"), "integer: 255");
  EXPECT_EQ(Add(byte + "amount { integer: -250 } min { integer: 10 }"), "OUT_OF_BOUNDS");
  EXPECT_EQ(Add(byte + "amount { integer: -250 } min { integer: 10 } clamp: true"), "integer: 10");
  EXPECT_EQ(Add(byte + "amount { integer: 1 } min { integer: 300 } clamp: true"),
            "INVALID_REQUEST");
  EXPECT_EQ(Add(byte + "amount { real: 1 }"), "WRONG_TYPE");
  EXPECT_EQ(Add("offset: 3 type: NUMBER_TYPE_FLOAT amount { real: 1.5 }"), "real: 1.5");
  EXPECT_EQ(Value().substr(0, 8), std::string("\0\x0a\0\0\0\xc0\x3f\0", 8));
  EXPECT_EQ(Add("offset: 3 type: NUMBER_TYPE_FLOAT amount { real: 1e39 }"), "OUT_OF_BOUNDS");
  EXPECT_EQ(Add("offset: 3 type: NUMBER_TYPE_FLOAT amount { real: nan }"), "INVALID_REQUEST");
  const std::string wide = "offset: 8 type: NUMBER_TYPE_INT64 ";
  EXPECT_EQ(Add(wide + "amount { integer: -9223372036854775808 }"),
            "integer: -9223372036854775808");
  EXPECT_EQ(Add(wide + "amount { integer: -1 }"), "OUT_OF_BOUNDS");
  for (const std::string offset : {"13", "21", "4294967295"})
    EXPECT_EQ(Add("type: NUMBER_TYPE_INT32 amount { integer: 1 } offset: " + offset),
              "INVALID_REQUEST");
  EXPECT_EQ(Add("amount { integer: 1 }"), "INVALID_REQUEST");
  EXPECT_EQ(Add(byte), "INVALID_REQUEST");
  EXPECT_EQ(Add("pointer: '/hp' amount { integer: 1 }"), "WRONG_TYPE");
}

TEST_F(Adding, JsonIntegerStaysExactAndARealStaysReal) {
  Hold("json", R"({"a/b":[9007199254740992],"x":0.5,"s":"1"})");
  EXPECT_EQ(Add("pointer: '/a~1b/0' amount { integer: 1 }"), "integer: 9007199254740993");
  EXPECT_EQ(Add("pointer: '/x' amount { real: 1.5 }"), "real: 2");
  EXPECT_EQ(Add("pointer: '/x' amount { integer: 9 } max { integer: 3 }"), "OUT_OF_BOUNDS");
  EXPECT_EQ(Add("pointer: '/s' amount { integer: 1 }"), "WRONG_TYPE");
  EXPECT_EQ(Add("pointer: '/none' amount { integer: 1 }"), "POINTER_NOT_FOUND");
  EXPECT_EQ(Value(), R"({"a/b":[9007199254740993],"x":2.0,"s":"1"})");
}

TEST_F(Adding, ProtoFieldCountsFromZeroWhereItIsUnset) {
  Hold("proto:slotstore.v1.AddToField", R"({"name":"kept"})",
       SchemaField(*v1::AddToField::descriptor()));
  EXPECT_EQ(Add("pointer: '/min/integer' amount { integer: -4 }"), "integer: -4");
  EXPECT_EQ(Add("pointer: '/offset' amount { integer: -1 }"), "OUT_OF_BOUNDS");
  EXPECT_EQ(Add("pointer: '/name' amount { integer: 1 }"), "WRONG_TYPE");
  EXPECT_EQ(Add("pointer: '/offset/x' amount { integer: 1 }"), "POINTER_NOT_FOUND");
  EXPECT_EQ(Add("pointer: 'offset' amount { integer: 1 }"), "INVALID_POINTER");
  v1::AddToField stored;
  ASSERT_TRUE(stored.ParseFromString(Value()));
  EXPECT_EQ(stored.ShortDebugString(), R"(name: "kept" min { integer: -4 })");
}

}  // namespace

}  // namespace slotstore::test
