#include "slotstore/core/pool/handle.h"

#include "slotstore/tests/support/status.h"

namespace slotstore {
namespace {

static_assert(sizeof(Handle<int>) == 8 && std::is_trivially_copyable_v<Handle<int>>);
static_assert(std::is_convertible_v<Handle<int>, AnyHandle>);
static_assert(!std::is_constructible_v<Handle<int>, Handle<float>>);
static_assert(!std::is_constructible_v<Handle<int>, AnyHandle>);

TEST(Handle, FieldsLieFromTheTop) {
  EXPECT_EQ(AnyHandle(0xAB, 0x123456, 0x789ABCDE).bits(), 0xAB123456789ABCDEU);
  EXPECT_FALSE(AnyHandle());
  EXPECT_TRUE(AnyHandle(0, 1, 0));
}

TEST(Handle, TextFormRoundTrips) {
  for (const char* text : {"0:1:0", "1:1:42", "255:16777215:4294967294"}) {
    EXPECT_EQ(ToString(test::Must(ParseHandle(text))), text);
  }
}

TEST(Handle, MalformedNullOrOutOfRangeTextIsInvalid) {
  for (const char* text : {"", "1", "1:1", "1:1:", "1:1:1:1", ":1:1", "1:1:x", "1:1:-1", "+1:1:1",
                           " 1:1:1", "1:1:1 ", "0:0:0", "1:0:1", "256:1:1", "1:16777216:1",
                           "1:1:4294967295", "1:1:4294967296", "1:1:99999999999999999999999"}) {
    EXPECT_ERROR(ParseHandle(text), Reason::kInvalidHandle) << text;
  }
}

}  // namespace
}  // namespace slotstore
