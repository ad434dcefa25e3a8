// Values past 1 MiB, through slotctl and savegames.
#include <string>

#include <gmock/gmock.h>

#include "slotstore/core/contract/limits.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

class LargeValueFiles : public testing::Test {
 protected:
  ServerProcess server;
  TempDir files;
};

TEST_F(LargeValueFiles, PoolTakesValuesUpToItsOwnLimit) {
  server.Ok({"pool", "create", "plain", "--type", "bytes"});
  server.Ok({"pool", "create", "tiles", "--type", "bytes", "--max-value-bytes", "5.5MiB"});
  EXPECT_EQ(server.Ok({"pool", "list"}),
            "plain\tbytes\t1\t-\tweak\ntiles\tbytes\t2\t-\tweak\t5767168");
  EXPECT_THAT(Lines(server.Ok({"--json", "pool", "list"})),
              testing::ElementsAre(testing::EndsWith(R"("ref_offsets":[]})"),
                                   testing::EndsWith(R"("max_value_bytes":5767168})")));
  EXPECT_EQ(server.Ctl({"pool", "create", "q", "--type", "bytes", "--max-value-bytes", "65MiB"})
                .exit_code,
            2);

  const std::string first(5'767'168, 'a');
  const std::string second(first.size(), 'b');
  const std::string handle = server.Ok({"create", "tiles", "--file", "-"}, first);
  EXPECT_TRUE(server.Ok({"get", handle}) == first);
  server.Ok({"update", handle, "--file", "-"}, second);
  EXPECT_THAT(server.Ctl({"update", handle, "--file", "-"}, first + "a"),
              FailedWith("LIMIT_EXCEEDED", "5767168"));
  EXPECT_TRUE(server.Ok({"get", handle}) == second);
  const std::string lines = first + "\n" + second;
  EXPECT_TRUE(server.Ok({"get", "-"}, server.Ok({"import", "tiles", "-"}, lines)) == lines);
  EXPECT_THAT(server.Ctl({"create", "plain", "--file", "-"}, first),
              FailedWith("LIMIT_EXCEEDED", "1048576"));
}

TEST_F(LargeValueFiles, ProtoPoolIsGivenAHigherLimitByAnUpgrade) {
  WriteFile(files / "m.proto", "syntax = \"proto3\"; message M { string s = 1; }");
  server.Ok({"pool", "create", "m", "--type", "proto:M", "--schema", files / "m.proto"});
  const std::string value = R"({"s":")" + std::string(2 * limits::kMiB, 's') + "\"}";
  EXPECT_THAT(server.Ctl({"create", "m", "--file", "-"}, value), FailedWith("LIMIT_EXCEEDED", ""));
  server.Ok({"pool", "upgrade", "m", "--schema", files / "m.proto", "--max-value-bytes", "3M"});
  EXPECT_TRUE(server.Ok({"get", server.Ok({"create", "m", "--file", "-"}, value)}) == value);
}

TEST_F(LargeValueFiles, LargestValueAndItsLimitSurviveLoadsAndMerges) {
  server.Ok({"pool", "create", "tiles", "--type", "bytes", "--max-value-bytes", "64MiB"});
  // As JSON text, it would be longer than a string may be.
  Must(server.client().Create("tiles", std::string(limits::kLargestValueBytes, '"')));
  const std::string digest = server.Ok({"digest"});
  for (const std::string format : {"binary", "json"}) {
    server.Ok({"save", files / "save", "--format", format});
    server.Ok({"--world", "loaded", "load", files / "save"});
    server.Ok({"world", "create", "merged"});
    server.Ok({"--world", "merged", "load", files / "save", "--merge"});
    for (const std::string world : {"loaded", "merged"}) {
      EXPECT_EQ(server.Ok({"--world", world, "digest"}), digest) << format;
      EXPECT_EQ(server.Ok({"--world", world, "pool", "list"}), server.Ok({"pool", "list"}));
      server.Ok({"world", "drop", world});
    }
  }
  server.Ok({"world", "create", "small"});
  server.Ok({"--world", "small", "pool", "create", "tiles", "--type", "bytes"});
  EXPECT_THAT(server.Ctl({"--world", "small", "load", files / "save", "--merge"}),
              FailedWith("LIMIT_EXCEEDED", "max_value_bytes"));
}

}  // namespace
}  // namespace slotstore::test
