// Pools that opt in to values above the default limit, through real servers.
#include <chrono>
#include <string>

#include <google/protobuf/wrappers.pb.h>

#include "slotstore/client/mirror.h"
#include "slotstore/core/contract/limits.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

class LargeValues : public testing::Test {
 protected:
  static PoolSpec BlobPool(uint32_t max_value_bytes) {
    PoolSpec pool = ProtoPool<google::protobuf::BytesValue>("blobs");
    pool.max_value_bytes = max_value_bytes;
    return pool;
  }
  static google::protobuf::BytesValue Blob(size_t bytes) {
    google::protobuf::BytesValue blob;
    blob.mutable_value()->assign(bytes, 'b');
    return blob;
  }

  ServerProcess server{kOnDisk};
  const Client client = server.client().WithTimeout(std::chrono::seconds(120));
};

TEST_F(LargeValues, ReachReplicasMirrorsAndListingsAndSurviveRestarts) {
  Must(client.CreatePool(
      {.name = "layers", .type = "bytes", .max_value_bytes = limits::kLargestValueBytes}));
  Must(client.CreatePool(BlobPool(8 * limits::kMiB)));
  const ServerProcess early_replica(kInMemory, {"--follow", server.address()});
  Mirror mirror(client);
  ASSERT_OK(mirror.Sync());

  std::string layer(limits::kLargestValueBytes, 'l');
  EXPECT_ERROR(client.Create("layers", layer + "l"), Reason::kLimitExceeded, "67108864");
  const AnyHandle handle = Must(client.Create("layers", layer));
  const auto blob = Must(client.Create("blobs", Blob(5 * limits::kMiB)));
  layer.back() = 'x';
  ASSERT_OK(mirror.WaitFor(Must(client.Update(handle, layer)), std::chrono::seconds(120)));
  EXPECT_TRUE(mirror.GetBytes(handle) == layer);
  EXPECT_EQ(mirror.Get(blob).value().value().size(), 5 * limits::kMiB);
  EXPECT_TRUE(Must(client.List("layers"))[0].value == layer);
  EXPECT_TRUE(InSync(client, early_replica.client()));

  ASSERT_TRUE(Eventually([&] { return server.Metric("slotstore_snapshots_total") > 0; }));
  server.Restart(SIGKILL);
  EXPECT_TRUE(Must(client.Get(handle)) == layer);
  EXPECT_EQ(Must(client.GetPool("layers")).max_value_bytes(), limits::kLargestValueBytes);
  const ServerProcess late_replica(kInMemory, {"--follow", server.address()});
  EXPECT_TRUE(InSync(client, late_replica.client()));
}

TEST_F(LargeValues, LimitOutlivesClearingAndIsPartOfTheDigest) {
  const auto digest_with = [&](const std::string& world, uint32_t max_value_bytes) {
    Must(Must(client.CreateWorld(world))
             .CreatePool({.name = "p", .type = "bytes", .max_value_bytes = max_value_bytes}));
    return server.Ok({"--world", world, "digest"});
  };
  const std::string plain = digest_with("plain", 0);
  EXPECT_EQ(digest_with("spelled-out", limits::kValueBytes), plain);
  EXPECT_NE(digest_with("large", limits::kValueBytes + 1), plain);

  Must(client.CreatePool({.name = "p", .type = "bytes", .max_value_bytes = 3}));
  Must(client.ClearPool("p"));
  EXPECT_OK(client.Create("p", "abc"));
  EXPECT_ERROR(client.Create("p", "abcd"), Reason::kLimitExceeded, "max_value_bytes");
}

TEST_F(LargeValues, OnlyBytesAndProtoPoolsOptInAndOnlyUpToTheLimit) {
  for (const char* type : {"json", "fixed:8"}) {
    EXPECT_ERROR(client.CreatePool({.name = "p", .type = type, .max_value_bytes = 8}),
                 Reason::kInvalidRequest, "max_value_bytes");
  }
  EXPECT_ERROR(client.CreatePool(BlobPool(limits::kLargestValueBytes + 1)), Reason::kLimitExceeded,
               "max_value_bytes");
}

TEST_F(LargeValues, UpgradeChangesTheLimitOnlyWhenAskedAndIfEveryValueFits) {
  Must(client.CreatePool(BlobPool(0)));
  const auto blob = Blob(2 * limits::kMiB);
  Batch failing;
  failing.UpgradePool(BlobPool(3 * limits::kMiB)).Create("blobs", blob);
  EXPECT_ERROR(client.Commit(failing.DropPool("absent")), Reason::kPoolNotFound);
  EXPECT_ERROR(client.Create("blobs", blob), Reason::kLimitExceeded);

  Must(client.UpgradePool(BlobPool(3 * limits::kMiB)));
  Must(client.UpgradePool(BlobPool(0)));
  const AnyHandle handle = Must(client.Create("blobs", blob));
  EXPECT_ERROR(client.UpgradePool(BlobPool(limits::kMiB)), Reason::kIncompatibleSchema,
               ToString(handle));
  server.Restart(SIGKILL);
  EXPECT_EQ(Must(client.GetPool("blobs")).max_value_bytes(), 3 * limits::kMiB);
}

}  // namespace
}  // namespace slotstore::test
