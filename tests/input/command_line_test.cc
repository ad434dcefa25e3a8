// Numbers, names and empty words on the command lines of slotctl and slotstored.
#include <string>
#include <utility>
#include <vector>

#include <gmock/gmock.h>

#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

using testing::HasSubstr;

MATCHER_P(IsWrongUsage, text, std::string("exits 2 and mentions ") + text) {
  *result_listener << "exit code " << arg.exit_code << ", " << arg.err;
  return arg.exit_code == 2 && arg.err.find(text) != std::string::npos;
}

class CommandLine : public testing::Test {
 protected:
  void SetUp() override { server.Ok({"pool", "create", "p", "--type", "json"}); }
  ServerProcess server;
};

TEST_F(CommandLine, NumbersWithLeadingZerosAreDecimal) {
  server.Ok({"pool", "create", "q", "--type", "fixed:32", "--ref-offsets", "016, 08",
             "--ref-offsets", "0"});
  EXPECT_THAT(Must(server.client().GetPool("q")).ref_offsets(), testing::ElementsAre(0, 8, 16));
  server.Ok({"create", "p", "8", "--zone", "8"});
  server.Ok({"create", "p", "10", "--zone", "010"});
  EXPECT_THAT(server.Ok({"watch", "p", "--zones", "010", "--until-revision", "4"}),
              testing::AllOf(HasSubstr("zone=10"), testing::Not(HasSubstr("zone=8"))));
  EXPECT_EQ(server.Ok({"add", "1:1:1", "--pointer", "", "--", "-010"}), "0");
}

TEST_F(CommandLine, NumbersThatAreNotDecimalAreRefused) {
  for (const auto& [words, flag] : std::vector<std::pair<Words, std::string>>{
           {{"watch", "--until-revision", "1", "--zones", "0x10"}, "--zones"},
           {{"watch", "--until-revision", "1", "--zones", "1,,2"}, "empty item"},
           {{"watch", "--until-revision", "1", "--zones", ""}, "empty item"},
           {{"pool", "create", "q", "--type", "fixed:32", "--ref-offsets", "-8"}, "--ref-offsets"},
           {{"update", "1:1:0", "1", "--field-mask", ","}, "empty item"},
           {{"create", "p", "1", "--ttl", "0x10"}, "--ttl"},
           {{"create", "p", "1", "--ttl", ""}, "--ttl"},
           {{"--timeout", "nan", "digest"}, "--timeout"},
           {{"--timeout", "0x10", "digest"}, "--timeout"},
           {{"top", "--interval", "1,5"}, "--interval"},
           {{"add", "1:1:0", "0x1e", "--pointer", ""}, "AMOUNT"}}) {
    EXPECT_THAT(server.Ctl(words), IsWrongUsage(flag));
  }
  EXPECT_EQ(Must(server.client().Revision()), 1U);
}

TEST_F(CommandLine, EmptyVariableIsRefusedUnlessAFlagOverridesIt) {
  const auto create_with = [&](const std::string& assignment, const Words& flags = {}) {
    Words command = {"env", "SLOTSTORE_SERVER=" + server.address(), assignment, BIN_DIR "/slotctl"};
    command.insert(command.end(), flags.begin(), flags.end());
    command.insert(command.end(), {"create", "p", "1"});
    return RunToEnd(command);
  };
  for (const std::string name : {"SLOTSTORE_WORLD", "SLOTSTORE_SESSION", "SLOTSTORE_TLS_CA"})
    EXPECT_THAT(create_with(name + "="), IsWrongUsage(name + " is empty"));
  EXPECT_THAT(create_with("SLOTSTORE_SERVER="), IsWrongUsage("SLOTSTORE_SERVER is empty"));
  EXPECT_EQ(server.Ok({"list", "p"}), "");
  EXPECT_EQ(create_with("SLOTSTORE_WORLD=", {"--world", "default"}).out, "1:1:0\n");
  EXPECT_EQ(create_with("SLOTSTORE_TOKEN=").out, "1:1:1\n");
}

TEST_F(CommandLine, EmptyValueIsNeitherTheNextWordNorTheDefault) {
  EXPECT_THAT(server.Ctl({"create", "p", "--name=", "1"}), FailedWith("INVALID_NAME", "empty"));
  EXPECT_THAT(server.Ctl({"create", "p", "1", "--name=", "first"}), IsWrongUsage("\"first\""));
  EXPECT_THAT(server.Ctl({"--world=", "digest"}), FailedWith("INVALID_NAME", "empty"));
  EXPECT_THAT(server.Ctl({"get", "@"}), FailedWith("INVALID_NAME", "empty"));
  EXPECT_THAT(server.Ctl({"save", ""}), FailedWith("IO_ERROR", "path is empty"));
  EXPECT_THAT(server.Ctl({"create", "p", "--file="}), FailedWith("IO_ERROR", "path is empty"));
  for (const Words& words : {Words{"session", "open", "--name="},
                             {"cluster", "switchover", "--to", ""},
                             {"cluster", "switchover", ""},
                             {"pool", "create", "q", "--type", "json", "-I", ""}}) {
    EXPECT_THAT(server.Ctl(words), IsWrongUsage("is empty"));
  }
  EXPECT_EQ(Must(server.client().Revision()), 1U);

  server.Ok({"create", "p", "7", "--name", "--world="});
  EXPECT_EQ(server.Ok({"get", "--pointer=", "@--world="}), "7");
}

TEST_F(CommandLine, NameIsOnlyAName) {
  EXPECT_THAT(server.Ctl({"watch", "[p]", "--until-revision", "1"}),
              FailedWith("POOL_NOT_FOUND", "\"[p]\""));
  server.Ok({"create", "p", "1"});
  EXPECT_THAT(server.Ctl({"destroy", "[1:1:0]"}), FailedWith("INVALID_HANDLE", "[1:1:0]"));
  for (const std::string name : {"[x]", "[a,b]", "[]", "++", "-x", "list"}) {
    server.Ok({"pool", "create", "--type", "bytes", "--", name});
    EXPECT_EQ(server.Ok({"get", server.Ok({"create", "--", name, name})}), name);
    EXPECT_THAT(Lines(server.Ok({"watch", "--until-revision", "1", "--", name})),
                testing::ElementsAre(HasSubstr("\"" + name + "\" bytes"), HasSubstr("create")));
  }
}

TEST(ServerFlags, SizesAreDecimalAndMayHaveAFraction) {
  for (const auto& [text, bytes] : std::vector<std::pair<std::string, double>>{
           {"1.5GiB", 3 << 29}, {"010M", 10 << 20}, {" 0.5 gb", 1 << 29}, {"01000000", 1e6}}) {
    EXPECT_EQ(ServerProcess(kInMemory, {"--max-memory", text}).Metric("slotstore_max_memory_bytes"),
              bytes);
  }
}

TEST(ServerFlags, EmptyValuesAndOtherBasesAreRefused) {
  // Were a mistake let through, the missing key would still keep the server from starting.
  const auto start = [](Words words) {
    words.insert(words.begin(), {BIN_DIR "/slotstored", "--tls-cert", "no-key.pem"});
    return RunToEnd(words);
  };
  EXPECT_THAT(start({"--max-memory", "0x10"}), IsWrongUsage("is not a size"));
  EXPECT_THAT(start({"--history-bytes", "1,5GiB"}), IsWrongUsage("has a comma"));
  EXPECT_THAT(start({"--lease-seconds", "0x10"}), IsWrongUsage("decimal"));
  EXPECT_THAT(start({"--name=", "--allow-unauthenticated"}), IsWrongUsage("name is empty"));
  EXPECT_THAT(start({"--token-file=", "--allow-unauthenticated"}), IsWrongUsage("path is empty"));
  EXPECT_THAT(start({"--etcd-prefix", ""}), IsWrongUsage("prefix is empty"));
  EXPECT_THAT(start({"--listen", "[]:0"}), IsWrongUsage("HOST:PORT"));
  EXPECT_THAT(start({"verify", ""}), IsWrongUsage("path is empty"));
}

}  // namespace
}  // namespace slotstore::test
