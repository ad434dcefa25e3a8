#include <algorithm>
#include <cerrno>
#include <chrono>
#include <cstdint>
#include <cstring>
#include <limits>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include <gtest/gtest.h>

#include "slotstore/core/platform/arithmetic.h"
#include "slotstore/core/platform/byte_search.h"
#include "slotstore/core/platform/file_system.h"
#include "slotstore/core/platform/semaphore.h"
#include "slotstore/core/platform/transcoder.h"
#include "slotstore/core/platform/virtual_memory.h"
#include "slotstore/tests/support/files.h"

namespace slotstore::internal {
namespace {

using std::string_literals::operator""s;

TEST(VirtualMemory, PagesAreZeroedAlignedAndWritableToTheirEnd) {
  for (const size_t alignment : {1, 64, 4096, 65536, 1 << 21}) {
    for (const size_t bytes : {1, 4097, 300'000}) {
      // The second round may get the first one's addresses.
      for (int round = 0; round < 2; ++round) {
        std::byte* pages = MapPages(bytes, alignment);
        ASSERT_NE(pages, nullptr);
        EXPECT_EQ(reinterpret_cast<uintptr_t>(pages) % alignment, 0U);
        EXPECT_EQ(static_cast<size_t>(std::count(pages, pages + bytes, std::byte{0})), bytes);
        std::memset(pages, 0xFF, bytes);
        UnmapPages(pages, bytes);
      }
    }
  }
}

TEST(VirtualMemory, SizeThatWouldWrapAroundIsRefused) {
  EXPECT_EQ(MapPages(SIZE_MAX - 10, 1), nullptr);
  EXPECT_EQ(MapPages(SIZE_MAX / 2, SIZE_MAX / 2 + 1), nullptr);
  EXPECT_EQ(AllocateAligned(SIZE_MAX - 10, 64), nullptr);
}

template <typename Integer>
void ExpectPortableArithmeticToAgree() {
  using Limits = std::numeric_limits<Integer>;
  std::vector<Integer> edges;
  for (const Integer near_edge : {Limits::min(), Limits::min() / 2, Integer{0}, Integer{3037000499},
                                  Integer{1} << 32, Limits::max() / 2, Limits::max()}) {
    const auto bits = static_cast<uint64_t>(near_edge);
    for (const uint64_t each : {bits - 2, bits - 1, bits, bits + 1, bits + 2, -bits})
      edges.push_back(static_cast<Integer>(each));
  }
  using Operation = bool (*)(Integer, Integer, Integer&);
  const std::pair<Operation, Operation> operations[] = {
      {portable::AddOverflows, AddOverflows},
      {portable::SubtractOverflows, SubtractOverflows},
      {portable::MultiplyOverflows, MultiplyOverflows}};
  for (const auto& [ours, builtin] : operations) {
    for (const Integer left : edges) {
      for (const Integer right : edges) {
        Integer result = 0;
        Integer expected = 0;
        const bool overflows = builtin(left, right, expected);
        ASSERT_EQ(ours(left, right, result), overflows) << left << " and " << right;
        ASSERT_TRUE(overflows || result == expected) << left << " and " << right;
      }
    }
  }
}

TEST(Arithmetic, PortableVersionsAgreeWithTheBuiltins) {
  ExpectPortableArithmeticToAgree<int64_t>();
  ExpectPortableArithmeticToAgree<uint64_t>();
  EXPECT_EQ(ByteSwap(0x0102030405060708), 0x0807060504030201U);
  EXPECT_EQ(portable::ByteSwap(0x0102030405060708), 0x0807060504030201U);
}

TEST(ByteSearch, AgreesWithFind) {
  std::mt19937 random(1);
  const auto text = [&](size_t longest) {
    std::string bytes(random() % (longest + 1), '\0');
    for (char& byte : bytes) byte = random() % 3 == 0 ? '\xFF' : '\0';
    return bytes;
  };
  for (int i = 0; i < 20'000; ++i) {
    const std::string whole = text(30);
    const std::string part = text(8);
    ASSERT_EQ(ContainsBytes(whole, part), whole.find(part) != std::string::npos);
  }
}

// A quadratic search would compare trillions of bytes.
TEST(ByteSearch, NearMissAtEveryPositionTakesLinearTime) {
  const std::string part = std::string(1 << 20, 'a') + "b";
  const std::string whole(8 << 20, 'a');
  EXPECT_FALSE(ContainsBytes(whole, part));
  EXPECT_TRUE(ContainsBytes(whole + "b", part));
}

TEST(Semaphore, CountsPostsAndWaitsUntilTheDeadline) {
  using Clock = std::chrono::steady_clock;
  Semaphore semaphore;
  semaphore.Post();
  semaphore.Post();
  EXPECT_TRUE(semaphore.WaitUntil(Clock::now()));
  EXPECT_TRUE(semaphore.WaitUntil(Clock::time_point()));
  EXPECT_FALSE(semaphore.WaitUntil(Clock::time_point()));
  const Clock::time_point deadline = Clock::now() + std::chrono::milliseconds(30);
  EXPECT_FALSE(semaphore.WaitUntil(deadline));
  EXPECT_GE(Clock::now(), deadline);
}

TEST(Semaphore, TwoThreadsTakeTurnsWithoutLosingAWakeUp) {
  constexpr auto kNever = std::chrono::steady_clock::time_point::max();
  constexpr int kTurns = 2000;
  Semaphore asked;
  Semaphore answered;
  int answers = 0;
  std::thread other([&] {
    while (answers < kTurns && asked.WaitUntil(kNever)) {
      ++answers;
      answered.Post();
    }
  });
  for (int turn = 1; turn <= kTurns; ++turn) {
    asked.Post();
    EXPECT_TRUE(answered.WaitUntil(kNever));
    EXPECT_EQ(answers, turn);
  }
  other.join();
}

void ExpectConvertedByteByByte(const std::string& encoding, const std::string& bytes,
                               const std::string& expected) {
  SCOPED_TRACE(encoding);
  const std::unique_ptr<Transcoder> transcoder = Transcoder::From(encoding);
  ASSERT_NE(transcoder, nullptr);
  std::string pending;
  std::string text;
  for (const char byte : bytes) {
    pending += byte;
    const Transcoder::Stop stop = transcoder->Convert(pending, text);
    EXPECT_EQ(stop,
              pending.empty() ? Transcoder::Stop::kAtEnd : Transcoder::Stop::kInsideCharacter);
  }
  EXPECT_EQ(text, expected);
}

TEST(Transcoder, ConvertsUnicodeThatArrivesOneByteAtATime) {
  ExpectConvertedByteByByte("UTF-16LE", "a\0\xE9\0\x8D\x9F\x3D\xD8\x09\xDC"s, "aé龍🐉");
  ExpectConvertedByteByByte("utf-16be", "\0a\xD8\x3D\xDC\x09"s, "a🐉");
  ExpectConvertedByteByByte("UTF-32LE", "a\0\0\0\x09\xF4\x01\0"s, "a🐉");
  ExpectConvertedByteByByte("UTF-32BE", "\0\0\0a\0\x01\xF4\x09"s, "a🐉");
  ExpectConvertedByteByByte("UTF-8", "a🐉", "a🐉");
}

TEST(Transcoder, ConvertsCodePagesThatArriveOneByteAtATime) {
#ifdef __GLIBC__
  if (!Transcoder::From("ISO-8859-1"))
    GTEST_SKIP() << "use another target: this C library comes without iconv's modules";
#endif
  ExpectConvertedByteByByte("CP1251", "\xEC\xE5\xF7", "меч");
  ExpectConvertedByteByByte("windows-1252", "\x80\xE9", "€é");
  ExpectConvertedByteByByte("CP932", "a\x97\xB4", "a龍");
}

TEST(Transcoder, StopsAtInvalidBytesAndRefusesAnUnknownEncoding) {
  const std::string cases[][3] = {{"UTF-16BE", "\0a"s, "\xD8\x3D\0b"s},
                                  {"UTF-16BE", "\0a"s, "\xDC\x09\0b"s},
                                  {"UTF-32BE", "\0\0\0a"s, "\0\x11\0\0"s},
                                  {"UTF-32BE", "\0\0\0a"s, "\0\0\xD8\x3D"s},
                                  {"UTF-8", "a", "\xFFmore"}};
  for (const auto& [encoding, valid, invalid] : cases) {
    std::string bytes = valid + invalid;
    std::string text;
    const std::unique_ptr<Transcoder> transcoder = Transcoder::From(encoding);
    ASSERT_NE(transcoder, nullptr) << encoding;
    EXPECT_EQ(transcoder->Convert(bytes, text), Transcoder::Stop::kAtInvalidBytes) << encoding;
    EXPECT_EQ(text, "a");
    EXPECT_EQ(bytes, invalid);
  }
  EXPECT_EQ(Transcoder::From("CP99999"), nullptr);
  EXPECT_EQ(Transcoder::From("Klingon"), nullptr);
}

TEST(FileSystem, SyncedFileReplacesAnotherByteForByte) {
  const test::TempDir folder;
  const std::filesystem::path save = folder.path() / PathFromUtf8("Zoë 龍.save");
  const std::filesystem::path unfinished = folder.path() / "unfinished";
  // A file in text mode on Windows would change the line ends, and stop at the 0x1A.
  const std::string content = "a\nb\r\n\x1A\0z"s;
  test::WriteFile(save, "old");

  FilePtr file = CreateNewFile(unfinished);
  ASSERT_NE(file, nullptr);
  ASSERT_EQ(std::fwrite(content.data(), 1, content.size(), file.get()), content.size());
  EXPECT_FALSE(SyncFile(file.get()));
  EXPECT_EQ(RegularFileBytes(file.get()), content.size());
  file.reset();
  EXPECT_FALSE(RenameOver(unfinished, save));
  EXPECT_FALSE(SyncFolder(folder.path()));

  EXPECT_FALSE(std::filesystem::exists(unfinished));
  file = OpenForReading(folder.path() / u8"Zoë 龍.save");
  ASSERT_NE(file, nullptr);
  std::string read(100, '\0');
  read.resize(std::fread(read.data(), 1, read.size(), file.get()));
  EXPECT_EQ(read, content);
}

TEST(FileSystem, FailureSaysWhyAndLeavesTheOldFile) {
  const test::TempDir folder;
  const std::filesystem::path save = folder.path() / "save";
  const std::filesystem::path missing = folder.path() / "missing";
  test::WriteFile(save, "old");
  const auto error_of = [](const FilePtr& file) { return file ? 0 : errno; };
  EXPECT_EQ(error_of(CreateNewFile(save)), EEXIST);
  EXPECT_EQ(error_of(OpenForReading(missing)), ENOENT);
  EXPECT_EQ(RenameOver(missing, save), std::errc::no_such_file_or_directory);
  EXPECT_EQ(test::ReadFile(save), "old");
}

}  // namespace
}  // namespace slotstore::internal
