// Mistakes in the token file that would otherwise load, and then never match.
#include <string>
#include <utility>
#include <vector>

#include <gmock/gmock.h>

#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

constexpr const char* kSecret = "0d9c51a6f3b24e7e8a41c7d2905be613";

// A server that does start is stopped, and counts as having ended with exit code 0.
Outcome TryToStart(const Words& flags) {
  Words command = {BIN_DIR "/slotstored", "--listen", "127.0.0.1:0", "--metrics-listen",
                   "127.0.0.1:0"};
  command.insert(command.end(), flags.begin(), flags.end());
  Process server(command);
  Eventually([&] { return !server.Running() || !server.out().empty(); });
  return {server.Running() ? 0 : server.Wait(), server.out(), server.err()};
}

TEST(TokenFile, MistakeIsRefusedWithItsLineAndRemedy) {
  const TempDir files;
  const std::string token = kSecret;
  const std::string grant = "ops " + token + " admin ";
  for (const auto& [line, remedy] : std::vector<std::pair<std::string, std::string>>{
           {"ops \"" + token + "\" admin", "in quotes; write it without them"},
           {"ops '" + token + "' admin", "in quotes; write it without them"},
           {"ops “" + token + "” admin", "in quotes; write it without them"},
           {"ops, " + token + ", admin", "use only spaces"},
           {"ops token=" + token + " admin", "write it alone"},
           {"ops ${SLOTSTORE_ADMIN_TOKEN} admin", "write the token itself"},
           {"ops <" + token + "> admin", "write the token itself"},
           {"ops 0123456789abcdef, admin", "use only spaces"},
           {grant + "world=a,b", "write world=A world=B"},
           {grant + "world=a, world=b", "write world=A world=B"},
           {grant + "world=\"a\",\"b\"", "write world=A world=B"},
           {grant + "pool=a;b", "write pool=A pool=B"},
           {grant + "world=[a]", "write world=A world=B"},
           {grant + "world='a'", "wrong quotes"},
           {grant + "world=*-eu", "only wildcard"},
           {grant + "world=a\u00A0pool=b", "no-break space"},
           {grant + "# for the night shift", "give it a line"}}) {
    WriteFile(files / "tokens", "# tokens\n" + line + "\n");
    const Outcome outcome = TryToStart({"--token-file", files / "tokens"});
    EXPECT_THAT(outcome, FailedWith("INVALID_VALUE", remedy)) << line;
    EXPECT_THAT(outcome.err, testing::HasSubstr("line 2: "));
    EXPECT_THAT(outcome.err, testing::Not(testing::HasSubstr(token)));
  }
}

TEST(TokenFile, QuotedTokenForThePrimaryIsRefused) {
  const TempDir files;
  WriteFile(files / "token", internal::Concat("\"", kSecret, "\"\r\n"));
  EXPECT_THAT(TryToStart({"--follow-token-file", files / "token"}),
              FailedWith("INVALID_VALUE", "in quotes"));
}

TEST(TokenFile, NameInDoubleQuotesIsTakenAsItIs) {
  const TempDir files;
  WriteFile(files / "tokens", internal::Concat("# one\rops ", kSecret, " admin world=\"a,b\"\n"));
  const ServerProcess server(kInMemory, {"--token-file", files / "tokens"});
  const Client client = server.client({.token = kSecret});
  EXPECT_OK(client.CreateWorld("a,b"));
  EXPECT_ERROR(client.CreateWorld("a"), Reason::kPermissionDenied);
}

}  // namespace
}  // namespace slotstore::test
