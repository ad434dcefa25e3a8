#include <algorithm>
#include <string>
#include <utility>

#include "slotstore/core/contract/command_line.h"
#include "slotstore/core/contract/error.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/core/contract/saved_text.h"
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

TEST(Limits, LargestDoNotWrapAroundIn32Bits) {
  EXPECT_GE(limits::kBatchGrowthBytes, UINT32_MAX);
  EXPECT_EQ(limits::kLongestTtlMs, 3'153'600'000'000U);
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

TEST(Text, DecoderJoinsCharactersThatArriveInPieces) {
  std::string expected;
  std::string bytes = "\xFE\xFF";
  for (int i = 0; i < 2000; ++i) {
    expected += "a🐉";
    bytes += std::string("\0a\xD8\x3D\xDC\x09", 6);
  }
  for (const size_t piece_bytes : {1, 5, 4097}) {
    size_t at = 0;
    const auto source = [&] {
      return bytes.substr(std::min(std::exchange(at, at + piece_bytes), bytes.size()), piece_bytes);
    };
    TextDecoder decoder;
    std::string text;
    for (std::string more; !(more = test::Must(decoder.Next(source))).empty();) text += more;
    EXPECT_EQ(text, expected);
  }
  EXPECT_ERROR(DecodeText(bytes + "\xD8\x3D"), Reason::kInvalidValue, "not valid UTF-16BE");
  EXPECT_ERROR(DecodeText(std::string("\0\0\0a\0\0\0\n", 8)), Reason::kInvalidValue,
               "UTF-32 without a byte-order mark");
}

TEST(TypedSize, IsExactOrRefused) {
  for (const auto& [text, bytes] : {std::pair<const char*, uint64_t>("0", 0),
                                    {"0100", 100},
                                    {"2k", 2048},
                                    {".5 Mi", 524'288},
                                    {"0.1GB", 107'374'182},
                                    {"15.5EiB", uint64_t{31} << 59},
                                    {"18446744073709551615", UINT64_MAX}}) {
    EXPECT_EQ(test::Must(ParseSize(text)), bytes) << text;
  }
  for (const char* text : {"", ".", "MiB", "-1", "0x10", "1e3", "1.000", "0.0001K", "1,5G", "16EiB",
                           "1.2.3M", "1 MiBs"}) {
    EXPECT_ERROR(ParseSize(text), Reason::kInvalidRequest) << text;
  }
}

}  // namespace
}  // namespace slotstore::internal
