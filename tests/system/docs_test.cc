// The pages' examples: commands print what is shown, and C++ is quoted from programs that are
// built.
#include <list>
#include <regex>

#include <gmock/gmock.h>

#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

std::vector<std::string> FencedBlocks(const std::string& page, const std::string& language) {
  const std::string text = ReadFile(SOURCE_DIR "/" + page);
  const std::string fence = "```" + language + "\n";
  std::vector<std::string> blocks;
  for (size_t at = text.find(fence); at != std::string::npos; at = text.find(fence, at)) {
    at += fence.size();
    blocks.push_back(text.substr(at, text.find("```", at) - at));
  }
  EXPECT_FALSE(blocks.empty()) << page << " has no " << language << " block";
  return blocks;
}

// Runs the console blocks in order, on one new server. A block that is a `slotctl watch` stands for
// another terminal: it runs beside the later blocks, and shows how its output begins.
void ExpectConsoleBlocksPrintWhatTheyShow(const std::string& page,
                                          const ServerProcess& server = ServerProcess(),
                                          const std::string& folder = ".") {
  std::list<std::pair<Process, std::string>> watches;
  for (const std::string& block : FencedBlocks(page, "console")) {
    const bool watch = block.starts_with("$ slotctl watch");
    std::string script =
        "exec 2>&1; PATH=" BIN_DIR ":$PATH; export SLOTSTORE_SERVER=" + server.address() + "; cd " +
        folder + (watch ? "\nexec " : "\n");
    std::string shown;
    for (const std::string& line : Lines(block)) {
      const bool command = line.starts_with("$ ");
      (command ? script : shown) += line.substr(command ? 2 : 0) + "\n";
    }
    const Words shell = {"bash", "-c", script};
    if (watch) {
      watches.emplace_back(shell, shown);
      ASSERT_TRUE(Eventually([&] { return !watches.back().first.out().empty(); })) << block;
    } else {
      EXPECT_EQ(RunToEnd(shell).out, shown) << block;
    }
  }
  for (const auto& watch : watches) {
    Eventually([&] { return watch.first.out().size() >= watch.second.size(); });
    EXPECT_THAT(watch.first.out(), testing::StartsWith(watch.second));
  }
}

// `examples` are files under client/examples. Indentation may differ.
void ExpectCppBlocksAreQuotedFrom(const std::string& page, const Words& examples) {
  const auto unindented = [](const std::string& code) {
    return std::regex_replace("\n" + code, std::regex("\n +"), "\n");
  };
  std::string sources;
  for (const std::string& example : examples)
    sources += unindented(ReadFile(SOURCE_DIR "/client/examples/" + example));
  for (const std::string& block : FencedBlocks(page, "cpp"))
    EXPECT_NE(sources.find(unindented(block)), std::string::npos) << block;
}

TEST(Readme, ExamplesPrintWhatItShows) {
  ExpectConsoleBlocksPrintWhatTheyShow("README.md");
  ExpectCppBlocksAreQuotedFrom("README.md", {"quickstart.cc"});
  const ServerProcess server;
  EXPECT_EQ(RunToEnd({BIN_DIR "/slotstore-quickstart", server.address()}).out, "1:1:0 has 25 hp\n");
}

TEST(FieldsGuide, ExamplesPrintWhatItShows) {
  ExpectConsoleBlocksPrintWhatTheyShow("docs/guides/fields.md");
  ExpectCppBlocksAreQuotedFrom("docs/guides/fields.md", {"three_versions.cc"});
  const TempDir files;
  const Outcome game = RunToEnd({BIN_DIR "/slotstore-three_versions", files / "game.save"});
  EXPECT_EQ(game.out + game.err, FencedBlocks("docs/guides/fields.md", "output").at(0));
}

TEST(QueriesGuide, ExamplesPrintWhatItShows) {
  ExpectConsoleBlocksPrintWhatTheyShow("docs/guides/queries.md");
  ExpectCppBlocksAreQuotedFrom("docs/guides/queries.md", {"arena/bot.cc", "arena/game_server.cc"});
  ExpectConsoleBlocksPrintWhatTheyShow("docs/reference/expressions.md");
}

// tests/web/browser_test.mjs plays its game.
TEST(PlayersGuide, ExamplesPrintWhatItShows) {
  const TempDir files;
  WriteFile(files / "player-secret", "a secret of more than thirty-two bytes\n");
  const ServerProcess server(kInMemory, {"--player-secret-file", files / "player-secret"});
  const std::string deal = "PATH=" BIN_DIR ":$PATH; export SLOTSTORE_SERVER=" + server.address() +
                           "\n" + FencedBlocks("docs/guides/players.md", "sh").at(1);
  ASSERT_EQ(RunToEnd({"bash", "-ec", deal}).exit_code, 0);
  ExpectConsoleBlocksPrintWhatTheyShow("docs/guides/players.md", server, files / "");
}

TEST(ModelGuide, ExamplesPrintWhatItShows) {
  ExpectConsoleBlocksPrintWhatTheyShow("docs/guides/model.md");
}

TEST(DocumentsGuide, ExamplesPrintWhatItShows) {
  const TempDir files;
  ExpectConsoleBlocksPrintWhatTheyShow("docs/guides/documents.md", ServerProcess(), files / "");
}

TEST(SavegamesGuide, ExamplesPrintWhatItShows) {
  const TempDir files;
  ExpectConsoleBlocksPrintWhatTheyShow("docs/guides/savegames.md", ServerProcess(), files / "");
}

TEST(SpreadsheetsGuide, ExamplesPrintWhatItShows) {
  ExpectConsoleBlocksPrintWhatTheyShow("docs/guides/spreadsheets.md");
}

TEST(HistoryGuide, ExamplesPrintWhatItShows) {
  ExpectConsoleBlocksPrintWhatTheyShow("docs/guides/history.md",
                                       ServerProcess(kOnDisk, {"--keep-history", "24h"}));
}

TEST(ClientsGuide, ExamplesPrintWhatItShows) {
  ExpectConsoleBlocksPrintWhatTheyShow("docs/guides/clients.md");
}

TEST(MultiplayerGuide, ExamplesPrintWhatItShows) {
  ExpectConsoleBlocksPrintWhatTheyShow("docs/guides/multiplayer.md");
  ExpectCppBlocksAreQuotedFrom("docs/guides/multiplayer.md",
                               {"two_players.cc", "arena/bot.cc", "arena/game_server.cc"});
}

}  // namespace
}  // namespace slotstore::test
