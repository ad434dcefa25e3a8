// Configuration, health, and slotctl's tools for operators.
#include <sys/stat.h>

#include <nlohmann/json.hpp>

#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/any_method.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using testing::ElementsAre;
using testing::HasSubstr;

TEST(Configuration, FlagBeatsVariableBeatsFileHoweverThatWasSaved) {
  const TempDir files;
  WriteFile(
      files / "config",
      Utf16(u"\uFEFF# sizes\r\n\r\nmax-memory = \"3MiB\" # a comment\r\nhistory-bytes = 4096\r\n"
            u"allow-unauthenticated = false\r\nlog-format = 'json'\r\n"));
  const Words config = {"--config", files / "config"};
  ServerProcess server(kInMemory, config);
  EXPECT_EQ(server.Metric("slotstore_max_memory_bytes"), 3 << 20);
  server.Stop();
  ASSERT_THAT(Lines(server.log()), testing::SizeIs(testing::Ge(2)));
  for (const std::string& line : Lines(server.log())) {
    const auto entry = nlohmann::json::parse(line);
    EXPECT_TRUE(entry.contains("time") && entry.contains("level") && entry.contains("message"))
        << line;
  }
  server.Start(config, {"env", "SLOTSTORED_MAX_MEMORY=5MiB"});
  EXPECT_EQ(server.Metric("slotstore_max_memory_bytes"), 5 << 20);
  server.Stop();
  server.Start(Words{"--max-memory", "7MiB"},
               {"env", "SLOTSTORED_MAX_MEMORY=5MiB", "SLOTSTORED_CONFIG=" + files / "config"});
  EXPECT_EQ(server.Metric("slotstore_max_memory_bytes"), 7 << 20);
  EXPECT_THAT(server.log(), testing::StartsWith("{"));
}

TEST(Configuration, MistakeNamesItsPlaceAndSuggestsTheKey) {
  const TempDir files;
  const auto complaint = [](const Words& command) {
    const Outcome outcome = RunToEnd(command);
    EXPECT_EQ(outcome.exit_code, 2);
    return outcome.err;
  };
  for (const auto& [text, expected] : std::vector<std::pair<std::string, std::string>>{
           {"\ndata_dir = 'x'", "line 2: the key \"data_dir\" is unknown; did you mean data-dir?"},
           {"memory = 1", "did you mean max-memory?"},
           {"durability = 'always'", "line 1: --durability"},
           {"listen = 127.0.0.1:1", "line 1"},
           {"[server]\nlisten = ''", "no tables"}}) {
    WriteFile(files / "config", text);
    EXPECT_THAT(complaint({BIN_DIR "/slotstored", "--config", files / "config"}),
                HasSubstr(expected));
  }
  EXPECT_THAT(complaint({BIN_DIR "/slotstored", "--config", files / "none"}),
              HasSubstr("No such file"));
  EXPECT_THAT(complaint({"env", "SLOTSTORED_DATADIR=x", BIN_DIR "/slotstored"}),
              HasSubstr("did you mean SLOTSTORED_DATA_DIR?"));
  EXPECT_THAT(complaint({BIN_DIR "/slotstored", "--folow", "x:1"}),
              HasSubstr("did you mean follow?"));
}

TEST(Release, BatchThatNeedsALaterOneIsRefusedWhole) {
  const ServerProcess server;
  const auto& commit = *google::protobuf::DescriptorPool::generated_pool()->FindMethodByName(
      "slotstore.v1.Store.Commit");
  const auto create_with = [&](int release) {
    const std::string text = Concat("operations { create_pool { name: 'p' type: 'bytes' } } ",
                                    "operations { require_release: ", release, " }");
    return CallAnyMethod(server.address(), "", commit, *RequestFor(commit, text)).status();
  };
  EXPECT_ERROR(create_with(99), Reason::kUnsupportedVersion, "needs release 99");
  EXPECT_OK(create_with(2));
}

TEST(Health, IsNotServingDuringARecovery) {
  ServerProcess server(kOnDisk);
  server.Stop();
  // The recovery waits for somebody to open the other end.
  const std::string stall = server.data_dir() + "/000001-00000000000000000099.snapshot";
  ASSERT_EQ(mkfifo(stall.c_str(), 0600), 0);
  Process recovering({BIN_DIR "/slotstored", "--listen", server.address(), "--metrics-listen",
                      "127.0.0.1:0", "--data-dir", server.data_dir()});
  EXPECT_TRUE(Eventually(
      [&] { return server.Ctl({"health"}).err.find("not serving") != std::string::npos; }));
  EXPECT_TRUE(Eventually([&] {
    return server.Ctl({"--timeout", "0.3", "stats"}).err.find("recovering") != std::string::npos;
  }));
  EXPECT_EQ(recovering.out(), "");
  recovering.Signal(SIGTERM);
  EXPECT_EQ(recovering.Wait(), 128 + SIGTERM);
}

TEST(Top, ShowsOccupancyHolesAndPackedPages) {
  const ServerProcess server;
  const Client client = server.client();
  Must(client.CreatePool({"units", "fixed:8"}));
  Must(client.CreatePool({"capped", "bytes", 10}));
  Fill(client, "capped", 9, "");
  Batch thinning;
  for (const AnyHandle handle : Fill(client, "units", 4 * size_t{4096}, "12345678")) {
    if (handle.index() / 4096 == 1 && handle.index() % 4 != 0) thinning.Destroy(handle);
  }
  Must(client.Commit(std::move(thinning)));
  EXPECT_THAT(server.Ok({"top"}),
              testing::AllOf(HasSubstr("13312"), HasSubstr("\n  █▂██\n"), HasSubstr("░  90%")));
  Must(client.Compact());
  EXPECT_THAT(server.Ok({"top"}), HasSubstr("\n  █▒██\n"));
  // `script` gives it a terminal, which it has to hand back.
  const std::string screen = RunToEnd({"script", "-qec",
                                       Concat(BIN_DIR "/slotctl --server ", server.address(),
                                              " top --frames 2 --interval 0.05"),
                                       "/dev/null"})
                                 .out;
  EXPECT_THAT(screen, testing::AllOf(HasSubstr("\x1b[?1049h"), HasSubstr("units"),
                                     testing::EndsWith("\x1b[?1049l")));
}

TEST(Completion, BashOffersCommandsOptionsAndTheirValues) {
  const auto offers = [](const std::string& line) {
    return Lines(
        RunToEnd({"bash", "-c",
                  Concat("PATH=" BIN_DIR ":$PATH; eval \"$(slotctl completion bash)\"; COMP_LINE='",
                         line,
                         "'; COMP_POINT=${#COMP_LINE}; _slotctl; printf '%s\\n' "
                         "\"${COMPREPLY[@]}\" | grep .")})
            .out);
  };
  EXPECT_THAT(offers("slotctl --server 127.0.0.1:1 po"), ElementsAre("pool"));
  EXPECT_THAT(offers("slotctl --world pool world "),
              ElementsAre("create", "drop", "list", "rewind"));
  EXPECT_THAT(offers("slotctl pool create p --on"), ElementsAre("--on-destroy"));
  EXPECT_THAT(offers("slotctl pool create p --type "),
              ElementsAre("bytes", "fixed:", "json", "proto:"));
  EXPECT_THAT(offers("slotctl load "), ElementsAre());
}

}  // namespace

}  // namespace slotstore::test
