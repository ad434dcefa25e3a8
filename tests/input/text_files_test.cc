// Files as editors save them, and input that is deeper or longer than anyone means it to be.
#include <string>
#include <vector>

#include <gmock/gmock.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/tests/support/resident.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/certificates.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

using internal::Concat;

std::string Times(size_t count, const std::string& text) {
  std::string repeated;
  for (size_t i = 0; i < count; ++i) repeated += text;
  return repeated;
}

// ASCII `text` with each kind of line end, and in each encoding with its byte-order mark.
std::vector<std::string> SavedForms(const std::string& text) {
  std::vector<std::string> forms = {"\xEF\xBB\xBF" + text};
  for (const std::string ending : {"\r\n", "\r"}) {
    std::string& form = forms.emplace_back();
    for (const char each : text) form += each == '\n' ? ending : std::string(1, each);
  }
  const std::u16string wide = u"\uFEFF" + std::u16string(text.begin(), text.end());
  for (const bool big_endian : {false, true}) {
    forms.push_back(Utf16(wide, big_endian));
    std::u16string wider;
    for (const char16_t unit : wide)
      wider += big_endian ? std::u16string{0, unit} : std::u16string{unit, 0};
    forms.push_back(Utf16(wider, big_endian));
  }
  return forms;
}

class TextFiles : public testing::Test {
 protected:
  void SetUp() override {
    server.Ok({"pool", "create", "p", "--type", "json"});
    server.Ok({"create", "p", "1", "--name", "one"});
  }
  Outcome CreateProtoPool(const std::string& name, const std::string& source) const {
    WriteFile(files / "m.proto", source);
    return server.Ctl({"pool", "create", name, "--type", "proto:M", "--schema", files / "m.proto"});
  }
  // Runs slotctl on what a shell command prints, in less memory than unbounded growth would take.
  Outcome Piped(const std::string& source, const std::string& words) const {
    const char* cap = kMemoryIsMeasurable ? "prlimit --data=1500000000 " : "";
    return RunToEnd(
        {"sh", "-c",
         Concat(source, " | ", cap, BIN_DIR "/slotctl --server ", server.address(), " ", words)});
  }

  ServerProcess server;
  TempDir files;
};

TEST_F(TextFiles, SchemaAndItsImportsAreReadHoweverTheyWereSaved) {
  const auto imports =
      SavedForms("// a part\nsyntax = \"proto3\";\nmessage Part { int32 n = 1; }\n");
  const auto sources = SavedForms(
      "syntax = \"proto3\";\nimport \"part.proto\";\nmessage M {  // it\nPart part = 1;\n}\n");
  for (size_t i = 0; i < sources.size(); ++i) {
    WriteFile(files / "part.proto", imports[i]);
    ASSERT_EQ(CreateProtoPool(Concat("m", i), sources[i]).err, "") << i;
    EXPECT_EQ(server.Ok({"get", server.Ok({"create", Concat("m", i), R"({"part":{"n":3}})"})}),
              R"({"part":{"n":3}})");
  }
  server.Ok({"pool", "create", "piped", "--type", "proto:M", "--schema", "-"},
            "syntax = \"proto3\"; message M {}");
}

TEST_F(TextFiles, SavegameAndHandleListAreReadHoweverTheyWereSaved) {
  server.Ok({"save", files / "save", "--format", "json"});
  int copies = 0;
  for (const std::string& form : SavedForms(ReadFile(files / "save"))) {
    const std::string world = Concat("copy", ++copies);
    server.Ok({"--world", world, "load", "-"}, form);
    EXPECT_EQ(server.Ok({"--world", world, "digest"}), server.Ok({"digest"}));
  }
  for (const std::string& form : SavedForms("1:1:0\n\n @one\n"))
    EXPECT_EQ(server.Ok({"get", "-"}, form), "1\n1");
}

TEST(PemFiles, AreReadHoweverTheyWereSaved) {
  const Certificates certificates;
  certificates.Issue("ca");
  certificates.Issue("server", "ca");
  const ServerProcess server(kInMemory, certificates.Showing("server"));
  for (const std::string& form : SavedForms(ReadFile(certificates.Pem("ca"))))
    EXPECT_EQ(server.Ok({"--tls-ca", "-", "health"}, form), "serving");
}

TEST_F(TextFiles, SchemaThatIsNestedTooDeeplyIsRefused) {
  const std::string syntax = "syntax = \"proto2\";\n";
  const auto nested = [&](size_t depth) {
    return syntax + Times(depth, "message M {") + Times(depth, "}");
  };
  for (const std::string& source :
       {nested(100'000), syntax + "message M {" + Times(100'000, "optional group G = 1 {"),
        syntax + "option (o) = {" + Times(100'000, "a <"),
        syntax + "package " + Times(100'000, "a.") + "a;"}) {
    EXPECT_THAT(
        CreateProtoPool("deep", source),
        FailedWith("LIMIT_EXCEEDED", Concat("m.proto:2: it is nested deeper than the limit of ",
                                            limits::kSchemaDepth)));
  }
  EXPECT_EQ(CreateProtoPool("shallow", nested(20) + "// " + Times(1000, "{")).err, "");

  for (size_t i = 0; i <= limits::kSchemaFiles; ++i)
    WriteFile(files / Concat(i, ".proto"), Concat(syntax, "import \"", i + 1, ".proto\";"));
  EXPECT_THAT(CreateProtoPool("chain", syntax + "import \"0.proto\"; message M {}"),
              FailedWith("LIMIT_EXCEEDED", "files"));
}

TEST(ConfigFile, NestingIsLimitedOutsideStringsAndComments) {
  const TempDir files;
  const std::string dotted = Times(100'000, "a.") + "a";
  for (const std::string& line : {dotted + " = 1", "[" + dotted + "]", "a = {" + dotted + " = 1}",
                                  "a = " + Times(100'000, "["), Times(100'000, "\"a\".") + "a = 1",
                                  R"(a = ["""x"""", '\', {)" + dotted + " = 1}]"}) {
    WriteFile(files / "config", "# it's deep\n" + line);
    const Outcome outcome = RunToEnd({BIN_DIR "/slotstored", "--config", files / "config"});
    EXPECT_EQ(outcome.exit_code, 2);
    EXPECT_THAT(outcome.err, testing::HasSubstr("line 2: it is nested deeper than the limit"));
  }
  WriteFile(files / "config",
            Concat("# ", dotted, "\nname = '", Times(100, "a."), "'\nmax-memory = \"1.5MiB\""));
  EXPECT_EQ(
      ServerProcess(kInMemory, {"--config", files / "config"}).Metric("slotstore_max_memory_bytes"),
      3 << 19);
}

TEST_F(TextFiles, EndlessInputEndsAtAStatedLimit) {
  for (const char* words : {"destroy -", "release -", "set - --zone 1", "get - --depth 1"})
    EXPECT_THAT(Piped("yes @1", words), FailedWith("LIMIT_EXCEEDED", "16777216 objects")) << words;
  for (const char* words : {"get -", "destroy -", "create p --file -", "update @one --file -",
                            "patch @one --merge-patch -", "--tls-ca - digest",
                            "pool create q --type proto:M --schema -"}) {
    EXPECT_THAT(Piped("cat /dev/zero", words), FailedWith("LIMIT_EXCEEDED", "limit of")) << words;
  }
  EXPECT_THAT(Piped("yes 1", "import p -"), FailedWith("LIMIT_EXCEEDED", "limit of"));
  EXPECT_THAT(Piped("yes", "verify -"), FailedWith("DAMAGED_FILE", "not a slotstore savegame"));
  EXPECT_EQ(Must(server.client().Revision()), 2U);
}

TEST_F(TextFiles, GetAnswersEndlessHandlesAsTheyCome) {
  EXPECT_EQ(Piped("yes 1:1:0", "get - | head -n 2500").out, Times(2500, "1\n"));
}

}  // namespace
}  // namespace slotstore::test
