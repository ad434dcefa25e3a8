// JSON that --max-memory has no room for is refused before it has taken much more than its own
// size.
#include <chrono>
#include <string>

#include <absl/strings/str_replace.h>
#include <google/protobuf/struct.pb.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/tests/support/files.h"
#include "slotstore/tests/support/resident.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

using internal::Concat;

constexpr size_t kHugeTextBytes = 60 * limits::kMiB;

class HugeJson : public testing::Test {
 protected:
  void SetUp() override {
    Must(client.CreatePool({"docs", "json"}));
    Must(client.CreatePool(ProtoPool<google::protobuf::ListValue>("lists")));
    document = Must(client.Create("docs", R"("small")"));
    revision = Must(client.Revision());
  }
  void TearDown() override {
    EXPECT_EQ(Must(client.Revision()), revision);
    const int64_t peak_bytes = PeakResidentBytes(server.process().pid());
    RecordProperty("peak_mebibytes", static_cast<int>(peak_bytes / limits::kMiB));
    // Receiving a request takes two or three times its size.
    if (kMemoryIsMeasurable) {
      EXPECT_LT(peak_bytes, 5 * kHugeTextBytes);
    }
  }

  static std::string ListOf(const std::string& element, size_t bytes = kHugeTextBytes) {
    std::string elements = element + ",";
    while (elements.size() < bytes) elements += elements;
    return "[" + elements.substr(0, bytes - bytes % (element.size() + 1)) + element + "]";
  }

  ServerProcess server{kInMemory, {"--max-memory", "64MiB"}};
  const Client client = server.client().WithTimeout(std::chrono::seconds(120));
  AnyHandle document;
  uint64_t revision = 0;
};

TEST_F(HugeJson, DocumentIsRefused) {
  EXPECT_ERROR(client.Create("docs", ListOf("0")), Reason::kLimitExceeded, "--max-memory");
  EXPECT_ERROR(client.Update(document, ListOf("[]")), Reason::kLimitExceeded, "--max-memory");
  EXPECT_EQ(server.Metric("slotstore_memory_refusals_total"), 2);
}

TEST_F(HugeJson, DocumentOfDistinctKeysIsRefused) {
  std::string text = "{";
  for (int i = 0; i < 2'500'000; ++i) text += Concat("\"key-number-", i, "\":0,");
  text.back() = '}';
  EXPECT_ERROR(client.Create("docs", text), Reason::kLimitExceeded, "--max-memory");
}

TEST_F(HugeJson, ManyDocumentsInOneBatchAreRefused) {
  const std::string text = ListOf("[]", limits::kMiB);
  Batch batch;
  for (int i = 0; i < 60; ++i) batch.Update(document, text);
  EXPECT_ERROR(client.Commit(std::move(batch)), Reason::kLimitExceeded, "--max-memory");
}

TEST_F(HugeJson, PatchIsRefused) {
  EXPECT_ERROR(client.Commit(Batch().MergePatch(document, ListOf("0"))), Reason::kLimitExceeded,
               "--max-memory");
  std::string doubling = R"([{"op":"replace","path":"","value":[[]]})";
  for (int i = 0; i < 23; ++i) doubling += R"(,{"op":"copy","from":"","path":"/-"})";
  EXPECT_ERROR(client.Commit(Batch().Patch(document, doubling + "]")), Reason::kLimitExceeded,
               "--max-memory");
}

TEST_F(HugeJson, ProtoJsonIsRefused) {
  EXPECT_ERROR(client.Create("lists", ListOf("0"), {.json = true}), Reason::kLimitExceeded,
               "max_value_bytes");
}

TEST_F(HugeJson, SavegameThatHoldsOneIsRefused) {
  const TempDir files;
  server.Ok({"save", files / "small.json", "--format", "json"});
  WriteFile(files / "huge.json",
            absl::StrReplaceAll(ReadFile(files / "small.json"), {{R"("small")", ListOf("0")}}));
  EXPECT_THAT(server.Ctl({"--world", "loaded", "load", files / "huge.json"}).err,
              testing::HasSubstr("LIMIT_EXCEEDED"));
}

}  // namespace
}  // namespace slotstore::test
