#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/text.h"
#include "slotstore/tests/support/status.h"

namespace slotstore::internal {
namespace {

TEST(Error, CarriesReasonCodeAndMessage) {
  const absl::Status status = Error(Reason::kStaleHandle, "object ", 7, " is gone");
  EXPECT_EQ(ReasonOf(status), Reason::kStaleHandle);
  EXPECT_EQ(status.code(), absl::StatusCode::kNotFound);
  EXPECT_EQ(status.message(), "STALE_HANDLE: object 7 is gone");
  EXPECT_EQ(ReasonOf(absl::OkStatus()), Reason::kNone);
  EXPECT_EQ(ReasonOf(absl::InternalError("OK: from elsewhere")), Reason::kUnknown);
}

TEST(Error, ContextKeepsReasonAndDetails) {
  const absl::Status status =
      WithContext(WithDetail(Error(Reason::kPoolFull, "no room"), kItemDetail, "3"), "line 4");
  EXPECT_EQ(status.message(), "POOL_FULL: line 4: no room");
  EXPECT_EQ(ErrorDetail(status, kItemDetail), "3");
  EXPECT_EQ(ErrorDetail(status, kPrimaryDetail), std::nullopt);
}

TEST(Text, QuoteNeutralisesControlsAndKeepsLetters) {
  EXPECT_EQ(Quote("a\"b\\\n\x1b[2J"), R"("a\"b\\\x0a\x1b[2J")");
  EXPECT_EQ(Quote("Zoë 龍 🐉"), "\"Zoë 龍 🐉\"");
  EXPECT_EQ(Printable("\xc2\x9b\xff"), R"(\xc2\x9b\xff)");
  EXPECT_EQ(Quote("abcdef", 3), "\"abc\"...");
}

TEST(Text, MalformedUtf8IsFound) {
  for (const char* bad :
       {"\xc0\x80", "\xe0\x80\x80", "\xed\xa0\x80", "\xf4\x90\x80\x80", "\xe2\x82"}) {
    EXPECT_EQ(ValidUtf8Prefix(std::string("é") + bad), 2U);
  }
}

TEST(Text, NamesAreBoundedPrintableUtf8) {
  EXPECT_OK(CheckName("pool", "player/Zoë \"the\" \\bold"));
  EXPECT_OK(CheckName("pool", std::string(256, 'x')));
  EXPECT_ERROR(CheckName("pool", std::string(257, 'x')), Reason::kInvalidName, "257 bytes");
  EXPECT_ERROR(CheckName("pool", ""), Reason::kInvalidName, "empty");
  EXPECT_ERROR(CheckName("pool", "a\nb"), Reason::kInvalidName, "control");
  EXPECT_ERROR(CheckName("pool", "\xe9"), Reason::kInvalidName, "UTF-8");
}

}  // namespace
}  // namespace slotstore::internal
