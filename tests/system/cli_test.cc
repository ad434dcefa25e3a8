// slotctl and slotstored as a user at a shell meets them.
#include <algorithm>
#include <random>
#include <regex>
#include <span>

#include "slotstore/tests/support/resident.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/proxy.h"
#include "slotstore/tests/system/harness/server_process.h"
#include "slotstore/tests/system/harness/sockets.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::StartsWith;

class Cli : public testing::Test {
 protected:
  void SetUp() override { server.Ok({"pool", "create", "p", "--type", "bytes"}); }
  ServerProcess server;
  TempDir files;
};

TEST_F(Cli, ObjectIsCreatedReadUpdatedAndDestroyedByHandleOrName) {
  EXPECT_EQ(server.Ok({"create", "p", "hp=30", "--name", "player/alice"}), "1:1:0");
  EXPECT_EQ(server.Ok({"create", "p", "list", "--handle", "1:7:100000000"}), "1:7:100000000");
  EXPECT_EQ(server.Ok({"create", "p", ""}), "1:1:1");
  EXPECT_EQ(server.Ok({"get", "@player/alice", "1:1:1", "1:7:100000000", "1:1:0"}),
            "hp=30\n\nlist\nhp=30");
  EXPECT_THAT(server.Ctl({"update", "@player/alice", "x", "--if-revision", "1"}),
              FailedWith("REVISION_MISMATCH", "revision 2"));
  server.Ok({"update", "@player/alice", "[hp,25]", "--if-revision", "2"});
  EXPECT_EQ(server.Ok({"--json", "get", "1:1:0"}),
            R"({"handle":"1:1:0","revision":5,"name":"player/alice","value":"[hp,25]"})");
  EXPECT_THAT(server.Ctl({"create", "p", "x", "--handle", "1:9:0"}),
              FailedWith("HANDLE_IN_USE", "1:1:0"));
  EXPECT_THAT(server.Ctl({"destroy", "1:1:0", "1:1:5"}), FailedWith("INVALID_HANDLE", "1:1:5"));
  EXPECT_EQ(server.Ok({"list", "p"}), "1:1:0\n1:1:1\n1:7:100000000");
  server.Ok({"destroy", "-"}, "@player/alice\r\n\r\n 1:1:1 \r\n");
  EXPECT_THAT(server.Ctl({"get", "1:1:0"}), FailedWith("STALE_HANDLE", "1:1:0"));
  EXPECT_THAT(server.Ctl({"get", "@player/alice"}), FailedWith("NAME_NOT_FOUND", "player/alice"));
  EXPECT_EQ(server.Metric("slotstore_stale_lookups_total"), 1);
}

TEST_F(Cli, WorldsAndPoolsAreSeparateAndCanBeDropped) {
  server.Ok({"world", "create", "match 1"});
  EXPECT_THAT(server.Ctl({"world", "create", "match 1"}), FailedWith("WORLD_EXISTS", "match 1"));
  server.Ok(
      {"--world", "match 1", "pool", "create", "q", "--type", "fixed:2", "--max-objects", "1"});
  EXPECT_EQ(server.Ok({"world", "list"}), "default\nmatch 1");
  EXPECT_EQ(server.Ok({"pool", "list", "--world", "match 1"}), "q\tfixed:2\t1\t1\tweak");
  EXPECT_THAT(server.Ctl({"--world", "match 1", "create", "q", "abc"}),
              FailedWith("INVALID_VALUE", "3 bytes"));
  server.Ok({"--world", "match 1", "create", "q", "ab"});
  EXPECT_THAT(server.Ctl({"--world", "match 1", "create", "q", "ab"}),
              FailedWith("POOL_FULL", "1 objects"));
  EXPECT_EQ(server.Metric("slotstore_pool_exhaustions_total"), 1);
  server.Ok({"--world", "match 1", "pool", "clear", "q"});
  EXPECT_EQ(server.Ok({"--world", "match 1", "create", "q", "cd"}), "1:2:0");
  server.Ok({"world", "drop", "match 1"});
  EXPECT_THAT(server.Ctl({"--world", "match 1", "stats"}),
              FailedWith("WORLD_NOT_FOUND", "match 1"));
  server.Ok({"pool", "drop", "p"});
  EXPECT_THAT(server.Ctl({"list", "p"}), FailedWith("POOL_NOT_FOUND", "\"p\""));
}

TEST_F(Cli, StatsShowsTheServersMemoryMap) {
  server.Ok({"create", "p", std::string(100'000, 'x')});
  for (int i = 0; i < 17; ++i) Must(server.client().CreateWorld(std::to_string(i)));
  const v1::DescribeServerResponse about = Must(server.client().DescribeServer());
  uint64_t world_bytes = 0;
  for (const v1::MemoryMapEntry& entry : about.memory_map()) {
    if (entry.lifetime() == "until_released") world_bytes += entry.size_bytes();
  }
  EXPECT_EQ(world_bytes, about.memory_bytes());
  const v1::MemoryMapEntry& largest = about.memory_map(0);
  EXPECT_GT(largest.size_bytes(), 100'000U);

  const std::string address = Concat("0x", absl::Hex(largest.address()));
  EXPECT_THAT(server.Ok({"--json", "stats"}),
              HasSubstr(Concat(R"("memory_map":[{"name":"world default","address":")", address,
                               R"(","size_bytes":)", largest.size_bytes(),
                               R"(,"lifetime":"until_released"},)")));
  const std::string text = server.Ok({"stats"});
  EXPECT_THAT(text, testing::ContainsRegex("world default +until_released +" + address));
  EXPECT_THAT(text, testing::ContainsRegex(R"(other worlds \(2\) +until_released +- )"));
}

TEST_F(Cli, WrongUsageExitsTwoAndHelpExitsZero) {
  for (const Words& words : {Words{},
                             {"frobnicate"},
                             {"create", "p"},
                             {"create", "p", "x", "--file", "f"},
                             {"get"},
                             {"pool"},
                             {"pool", "create", "q"},
                             {"pool", "create", "q", "--type", "bytes", "--max-objects", "-1"}}) {
    const Outcome outcome = server.Ctl(words);
    EXPECT_EQ(outcome.exit_code, 2) << outcome.err;
    EXPECT_THAT(outcome.err, HasSubstr("--help"));
  }
  EXPECT_THAT(server.Ok({"--help"}), HasSubstr("pool:generation:index"));
  EXPECT_THAT(server.Ok({"create", "--help"}), HasSubstr("--handle"));
  for (const char* flag : {"--durability=often", "--listen=7411", "--max-memory=lots",
                           "--max-memory=-1", "--nope", "--durability=sync"}) {
    EXPECT_EQ(RunToEnd({BIN_DIR "/slotstored", flag}).exit_code, 2) << flag;
  }
}

TEST_F(Cli, BinaryValuesPassThroughFilesAndEncodingsExactly) {
  std::string value(1 << 20, '\0');
  std::generate(value.begin(), value.end(), std::mt19937(1));
  value.replace(0, 4, "\xFF\xFE\r\n");
  WriteFile(files / "value", value);
  EXPECT_TRUE(server.Ok({"get", server.Ok({"create", "p", "--file", files / "value"})}) == value);
  WriteFile(files / "value", value + "x");
  EXPECT_THAT(server.Ctl({"create", "p", "--file", files / "value"}),
              FailedWith("LIMIT_EXCEEDED", "1048576"));
  EXPECT_THAT(server.Ctl({"create", "p", "--file", files / "absent"}),
              FailedWith("IO_ERROR", "No such file"));

  const std::string handle = server.Ok({"--encoding", "hex", "import", "p", "-"}, "00ff0a\n");
  EXPECT_EQ(server.Ok({"--encoding", "base64", "get", handle}), "AP8K");
  EXPECT_THAT(server.Ok({"--json", "get", handle}), HasSubstr(R"("value_base64":"AP8K")"));
}

TEST_F(Cli, ImportReadsAFileHoweverItWasSaved) {
  const std::u16string wide = u"\uFEFFZoë\r\n🐉 dragon\r\n";
  for (const std::string& content :
       {std::string("Zoë\n🐉 dragon"),
        std::string("\xEF\xBB\xBFZoë\r\n\r\n  \r\n🐉 dragon\r\n\r\n"),
        std::string("Zoë\r🐉 dragon\r"), Utf16(wide, false), Utf16(wide, true)}) {
    WriteFile(files / "lines", content);
    EXPECT_EQ(server.Ok({"get", "-"}, server.Ok({"import", "p", files / "lines"})),
              "Zoë\n🐉 dragon");
  }
  EXPECT_THAT(server.Ctl({"import", "p", "-"}, Utf16(u"no mark\n", false)),
              FailedWith("INVALID_VALUE", "UTF-16"));
  EXPECT_THAT(server.Ctl({"import", "p", "-"}, Utf16(wide, false) + "x"),
              FailedWith("INVALID_VALUE", "line 3"));
  EXPECT_EQ(server.Ok({"import", "p", "-"}, ""), "");
}

TEST_F(Cli, ImportWithABadLineNamesItAndKeepsNothing) {
  server.Ok({"pool", "create", "q", "--type", "fixed:64"});
  std::string lines = "\n";
  for (int i = 0; i < 100'000; ++i) lines += std::string(64, 'x') + "\n";
  EXPECT_THAT(server.Ctl({"import", "q", "-"}, lines + "short\n"),
              FailedWith("INVALID_VALUE", "line 100002"));
  EXPECT_EQ(server.Ok({"list", "q"}), "");
  EXPECT_THAT(server.Ok({"import", "q", "-"}, lines), StartsWith("2:1:0\n2:1:1\n"));
}

TEST_F(Cli, WatchPrintsWhatExistsAndThenAChangeALine) {
  server.Ok({"pool", "create", "other", "--type", "bytes"});
  server.Ok({"create", "p", "two\nlines", "--name", "first"});
  Process watch(
      {BIN_DIR "/slotctl", "--server", server.address(), "watch", "p", "--until-revision", "7"});
  ASSERT_TRUE(Eventually([&] { return Lines(watch.out()).size() == 2; }));
  server.Ok({"create", "other", "unseen"});
  server.Ok({"update", "@first", "new"});
  server.Ok({"destroy", "2:1:0", "@first"});
  server.Ok({"pool", "drop", "p"});
  EXPECT_EQ(watch.Wait(), 0);
  EXPECT_THAT(
      Lines(watch.out()),
      ElementsAre(R"(3 create-pool 1 "p" bytes)", R"(3 create 1:1:0 @"first" "two\x0alines")",
                  R"(5 update 1:1:0 "new")", "6 destroy 1:1:0", R"(7 drop-pool 1 "p" bytes)"));
  EXPECT_EQ(server.Ok({"--json", "watch", "--after-revision", "4", "--until-revision", "5"}),
            R"({"revision":5,"event":"update","handle":"1:1:0","value":"new"})");
}

TEST_F(Cli, UsersTextStaysTextInLabelsErrorsAndTerminals) {
  server.Ok({"pool", "create", R"(a"} 1 \n)", "--type", "bytes"});
  EXPECT_EQ(server.Metric(R"(slotstore_pool_objects{world="default",pool="a\"} 1 \\n"})"), 0);
  EXPECT_THAT(server.Ctl({"world", "create", "a\n\x1b[2J"}),
              FailedWith("INVALID_NAME", R"(a\x0a\x1b[2J)"));
  EXPECT_THAT(server.Ctl({"get", "@\xff"}), FailedWith("INVALID_NAME", R"(\xff)"));

  const std::string handle = server.Ok({"create", "p", "\x1b[2J"});
  const std::string command =
      Concat(BIN_DIR "/slotctl --server ", server.address(), " get ", handle);
  EXPECT_EQ(RunToEnd({"script", "-qec", command, "/dev/null"}).out, "\\x1b[2J\r\n");
}

TEST_F(Cli, LongImportShowsProgressOnATerminalOnly) {
  std::string lines;
  for (int i = 0; i < 2'000'000; ++i) lines += "a line of text\n";
  WriteFile(files / "lines", lines);
  const std::string command = Concat(BIN_DIR "/slotctl --server ", server.address(), " import p ",
                                     files / "lines", " >/dev/null");
  EXPECT_THAT(RunToEnd({"script", "-qec", command, "/dev/null"}).out,
              testing::ContainsRegex(R"(\[#+ *\] +[0-9]+%)"));
  EXPECT_EQ(RunToEnd({"sh", "-c", command}).err, "");
}

TEST_F(Cli, TimeoutHoldsForASlowConnectionButNotWhereNothingListens) {
  Proxy link(server.address());
  link.DelayConnections(std::chrono::seconds(2));
  const auto list_through_link = [&](const char* timeout) {
    return RunToEnd(
        {BIN_DIR "/slotctl", "--server", link.address(), "--timeout", timeout, "world", "list"});
  };
  EXPECT_EQ(list_through_link("60").out, "default\n");
  EXPECT_THAT(list_through_link("0.2"), FailedWith("UNAVAILABLE", "cannot connect"));
  server.Stop();
  EXPECT_THAT(server.Ctl({"--timeout", "100000", "digest"}),
              FailedWith("UNAVAILABLE", "cannot connect"));
}

TEST_F(Cli, TakenPortIsAClearError) {
  for (const Words& ports :
       {Words{server.address(), "127.0.0.1:0"}, {"127.0.0.1:0", Loopback(server.metrics_port())}}) {
    EXPECT_THAT(
        RunToEnd({BIN_DIR "/slotstored", "--listen", ports[0], "--metrics-listen", ports[1]}),
        FailedWith("IO_ERROR", "Address already in use"));
  }
}

TEST_F(Cli, ServerWarnsThatItIsInMemoryAndEndsOnSigtermWithStreamsOpen) {
  EXPECT_THAT(server.log(), HasSubstr("in memory only"));
  const Client client = server.client();
  Fill(client, "p", 50, std::string(1 << 20, 'x'));
  const ServerProcess replica(kInMemory, {"--follow", server.address()});
  Process stalled({BIN_DIR "/slotctl", "--server", server.address(), "watch"});
  ASSERT_TRUE(Eventually([&] {
    return server.Metric("slotstore_watchers") == 1 && server.Metric("slotstore_replicas") == 1;
  }));
  stalled.Signal(SIGSTOP);
  server.process().Signal(SIGTERM);
  EXPECT_TRUE(Eventually([&] { return !server.process().Running(); }, std::chrono::seconds(5)));
  EXPECT_EQ(server.Stop(SIGKILL), 0);
  EXPECT_THAT(server.Ctl({"digest"}), FailedWith("UNAVAILABLE", server.client_address()));
}

TEST_F(Cli, EveryMinecraftItemComesBackTheSameFromTheReplica) {
  if (!TestData()) GTEST_SKIP() << "set SLOTSTORE_TEST_DATA to a folder that has minecraft-data/";
  const std::string lines =
      RunToEnd({"node", "-e",
                "for (const item of require(process.argv[1])) console.log(JSON.stringify(item))",
                *TestData() / "minecraft-data/items.json"})
          .out;
  ASSERT_GT(Lines(lines).size(), 1000U);
  const ServerProcess replica(kInMemory, {"--follow", server.address()});
  WriteFile(files / "items", lines);
  const std::string handles = server.Ok({"import", "p", files / "items"});
  EXPECT_EQ(replica.Ok({"--min-revision", "2", "get", "-"}, handles) + "\n", lines);
  EXPECT_EQ(replica.Ok({"digest"}), server.Ok({"digest"}));
  EXPECT_THAT(replica.Ctl({"create", "p", "x"}), FailedWith("NOT_PRIMARY", server.address()));
}

TEST(Memory, CompactionAfterDestroyingNineTenthsLeavesAQuarterAtMost) {
  for (const char* type : {"fixed:64", "bytes"}) {
    ServerProcess server(kInMemory, {"--history-bytes", "1048576"});
    const Client client = server.client();
    Must(client.CreatePool({"p", type}));
    const int64_t start = ResidentBytes(server.process().pid());
    // In small batches, so that the peak is the objects and not the buffers of one huge request.
    std::vector<AnyHandle> handles;
    for (int i = 0; i < 100; ++i) {
      Batch batch;
      for (int j = 0; j < 10'000; ++j)
        batch.Create("p", Concat(i, "/", j).append(64, '.').substr(0, 64));
      const std::vector<AnyHandle> more = Must(client.Commit(std::move(batch))).handles;
      handles.insert(handles.end(), more.begin(), more.end());
    }
    const int64_t peak = ResidentBytes(server.process().pid()) - start;
    std::shuffle(handles.begin(), handles.end(), std::mt19937(1));
    const std::span kept(handles.data(), 100'000);
    const Objects before = Must(client.GetMany(kept));
    Batch destroy;
    for (size_t i = kept.size(); i < handles.size(); ++i) destroy.Destroy(handles[i]);
    Must(client.Commit(std::move(destroy)));
    const std::string digest = server.Ok({"digest"});

    EXPECT_THAT(server.Ok({"compact"}), StartsWith("reclaimed "));
    const int64_t left = ResidentBytes(server.process().pid()) - start;
    std::cout << type << ": resident growth " << peak << " bytes at the peak, " << left
              << " after\n";
    if (kMemoryIsMeasurable) {
      EXPECT_LE(left, peak / 4);
    }
    EXPECT_EQ(server.Ok({"digest"}), digest);
    const Objects after = Must(client.GetMany(handles, {.allow_missing = true}));
    for (size_t i = 0; i < handles.size(); ++i) {
      ASSERT_TRUE(i < kept.size() ? after[i].value == before[i].value : !after[i].found())
          << handles[i];
    }
    EXPECT_EQ(server.Metric(R"(slotstore_pool_objects{world="default",pool="p"})"), 100'000);
    EXPECT_EQ(server.Metric(R"(slotstore_pool_slots{world="default",pool="p"})"), 100'000);
    EXPECT_GT(server.Metric("slotstore_compaction_reclaimed_bytes_total"), 50e6);
    EXPECT_GT(server.Metric("slotstore_compaction_pause_seconds_count"), 240);
  }
}

TEST(Memory, AtTheLimitWritesAreRefusedAndReadsAndDestroysGoOn) {
  const ServerProcess server(kInMemory, {"--max-memory", "8MiB"});
  const Client client = server.client();
  Must(client.CreatePool({"p", "bytes"}));
  const std::string value(100'000, 'x');
  std::vector<AnyHandle> handles;
  absl::StatusOr<AnyHandle> created;
  while ((created = client.Create("p", value)).ok() && handles.size() < 100)
    handles.push_back(*created);
  EXPECT_ERROR(created, Reason::kLimitExceeded, "--max-memory");
  EXPECT_GT(handles.size(), 70U);
  EXPECT_EQ(server.Metric("slotstore_memory_refusals_total"), 1);
  EXPECT_EQ(Must(client.Get(handles[0])), value);

  // Far less than half is waste, so only the pressure of the limit gets it back for another size.
  for (int i = 0; i < 20; ++i) ASSERT_OK(client.Destroy(handles[i]));
  EXPECT_TRUE(Eventually([&] { return client.Create("p", std::string(1'000'000, 'y')).ok(); }));
}

TEST(Memory, PoolThatIsMoreThanHalfWasteIsCompactedUnasked) {
  const ServerProcess server;
  Must(server.client().CreatePool({"p", "fixed:1"}));
  Fill(server.client(), "p", 100'000, "x");
  server.Ok({"destroy", "-"},
            std::regex_replace(server.Ok({"list", "p"}), std::regex("1:1:\\d*0\n"), ""));
  EXPECT_TRUE(Eventually([&] {
    return server.Metric(R"(slotstore_pool_slots{world="default",pool="p"})") == 10'000;
  }));
  EXPECT_TRUE(Eventually([&] { return server.Metric("slotstore_compactions_total") >= 1; }));
}

}  // namespace
}  // namespace slotstore::test
