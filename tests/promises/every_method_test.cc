// What every RPC has to do, on real servers. Each test goes through the service's descriptor, so a
// new RPC fails here until it is listed. access_test.cc does the same for rights.
#include <csignal>
#include <future>
#include <map>
#include <set>

#include <absl/strings/escaping.h>
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/any_method.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {
namespace {

using google::protobuf::MethodDescriptor;
using internal::Concat;

class EveryMethod : public testing::Test {
 protected:
  // It has the object 1:1:0 in the pool "p", and session 3.
  Client Populate(const std::string& world) {
    Client client = Must(primary.client().CreateWorld(world));
    Must(client.CreatePool({.name = "p", .type = "bytes", .indexes = {{"by value", {"_value"}}}}));
    Must(client.Create("p", "old"));
    Must(client.OpenSession({.ttl = std::chrono::hours(1)}));
    if (savegame.empty()) {
      Must(client.Save(files / "save"));
      savegame = absl::CEscape(ReadFile(files / "save"));
    }
    return client;
  }

  // One that succeeds on such a world, as far as it can outside a cluster. `shared` has the fields
  // that envelope.proto describes.
  MessagePtr SampleRequest(const MethodDescriptor& method, const std::string& shared) const {
    const std::string create =
        "operations { create { pool: 'p' values { data: 'x' lengths: 1 } } }";
    const std::map<std::string, std::string> samples = {
        {"Commit", create},
        {"Get", ""},
        {"List", "pool: 'p'"},
        {"Query", "query { pool: 'p' where: 'size(_value) > 1' }"},
        {"Exchange", create},
        {"Watch", ""},
        {"CreateObject", "pool: 'p' value: 'x'"},
        {"GetObject", "handle: '1:1:0'"},
        {"UpdateObject", "handle: '1:1:0' value: 'x'"},
        {"DestroyObject", "handle: '1:1:0'"},
        {"Reserve", "pool: 'p' count: 1"},
        {"OpenSession", "ttl_ms: 3600000"},
        {"KeepAlive", "session: 3"},
        {"CloseSession", "session: 3"},
        {"ListSessions", ""},
        {"ListReferrers", Concat("handle: ", AnyHandle(1, 1, 0).bits())},
        {"ListDangling", ""},
        {"DescribeHistory", ""},
        {"ListRevisions", ""},
        {"History", Concat("handle: ", AnyHandle(1, 1, 0).bits())},
        {"Diff", "before { revision: 0 }"},
        {"Save", ""},
        {"Load", Concat("mode: MODE_MERGE data: '", savegame, "'")},
        {"Transfer",
         Concat("target_world: 'default' roots { handles: ", AnyHandle(1, 1, 0).bits(), " }")},
        {"CreatePool", "pool { name: 'q' type: 'bytes' }"},
        {"ListPools", ""},
        {"ClearPool", "pool: 'p'"},
        {"DropPool", "pool: 'p'"},
        {"CreateIndex", "pool: 'p' index { name: 'by zone' fields: '_zone' }"},
        {"DropIndex", "pool: 'p' name: 'by value'"},
        {"SetRules", "rules { pool: 'p' read: 'true' }"},
        {"ListRules", ""},
        {"ListPlayers", ""},
        {"DisconnectPlayer", "player: 'ada'"},
        {"CreateWorld", ""},
        {"ListWorlds", ""},
        {"DropWorld", ""},
        {"Digest", ""},
        {"Stats", ""},
        {"Compact", ""},
        {"DescribeServer", ""},
        {"Promote", ""},
        {"DescribeCluster", ""},
        {"Switchover", ""},
        {"MoveWorld", "group: 'b'"},
        {"RemoveGroup", "group: 'b'"},
        {"DrainGroup", "group: 'b'"},
        {"Rebalance", ""},
    };
    if (!samples.contains(method.name()))
      throw std::runtime_error("add a request for " + method.name());
    const std::string text =
        (HasField(method, "world") ? shared + " " : "") + samples.at(method.name());
    return RequestFor(method, method.name() == "Exchange" ? "commit {" + text + "}" : text);
  }

  static bool HasField(const MethodDescriptor& method, const std::string& name) {
    return method.name() == "Exchange" || method.input_type()->FindFieldByName(name) != nullptr;
  }

  // The response as text, less the figures of the process itself; or the error's reason.
  std::string Answer(const MethodDescriptor& method, const google::protobuf::Message& request,
                     std::chrono::milliseconds timeout = std::chrono::seconds(60)) const {
    const absl::StatusOr<MessagePtr> response =
        CallAnyMethod(primary.address(), "", method, request, timeout);
    if (!response.ok()) return std::string(ReasonName(ReasonOf(response.status())));
    const auto* server = dynamic_cast<const v1::DescribeServerResponse*>(response->get());
    if (server == nullptr) return "OK " + (*response)->ShortDebugString();
    std::set<std::string> names;
    for (const v1::MemoryMapEntry& entry : server->memory_map()) names.insert(entry.name());
    return Concat("OK ", server->worlds(), testing::PrintToString(names));
  }

  TempDir files;
  std::string savegame;
  ServerProcess primary{kOnDisk, {"--sync-replica", "standby"}};
  ServerProcess standby{kOnDisk, {"--follow", primary.address(), "--name", "standby"}};
};

TEST_F(EveryMethod, ThatWritesGivesARetryItsFirstAnswerAndTheOthersChangeNothing) {
  for (const MethodDescriptor* method : StoreMethods()) {
    SCOPED_TRACE(method->name());
    const std::string& world = method->name();
    const Client client = Populate(world);
    if (!HasField(*method, "request_id")) {
      const std::string before = Must(client.Digest()).DebugString();
      Answer(*method, *SampleRequest(*method, Concat("world: '", world, "'")));
      EXPECT_EQ(Must(client.Digest()).DebugString(), before);
      continue;
    }
    if (world == "CreateWorld") Must(client.DropWorld(world));
    const MessagePtr request =
        SampleRequest(*method, Concat("world: '", world, "' request_id: 'id'"));
    const std::string first = Answer(*method, *request);
    ASSERT_THAT(first, testing::StartsWith("OK"));
    const auto expect_first_answer = [&] {
      const uint64_t logged = Must(client.DescribeServer()).log_position();
      EXPECT_EQ(Answer(*method, *request), first);
      EXPECT_EQ(Must(client.DescribeServer()).log_position(), logged);
    };
    expect_first_answer();
    if (world != "DropWorld") Must(primary.client().DropWorld(world));
    expect_first_answer();
    Populate(world);
    expect_first_answer();
  }
}

TEST_F(EveryMethod, ShowsNoChangeThatTheStandbyLacks) {
  const Client written = Populate("written");
  const Client dropped = Populate("dropped");
  std::map<const MethodDescriptor*, std::string> before;
  for (const MethodDescriptor* method : StoreMethods()) {
    // Outside a cluster, a move fails whatever the world.
    if (!HasField(*method, "world") || method->name() == "MoveWorld")
      before[method] = Answer(*method, *SampleRequest(*method, "world: 'written'"));
  }

  standby.Stop(SIGKILL);
  const uint64_t logged = Must(written.DescribeServer()).log_position();
  auto write = std::async(std::launch::async, [&] { return written.Destroy(AnyHandle(1, 1, 0)); });
  auto drop = std::async(std::launch::async, [&] { return dropped.DropWorld("dropped"); });
  auto create =
      std::async(std::launch::async, [&] { return primary.client().CreateWorld("created"); });
  ASSERT_TRUE(
      Eventually([&] { return Must(written.DescribeServer()).log_position() == logged + 3; }));

  for (const std::string world : {"written", "dropped", "created"}) {
    std::map<const MethodDescriptor*, std::future<std::string>> answers;
    for (const MethodDescriptor* method : StoreMethods()) {
      answers[method] = std::async(std::launch::async, [&, method] {
        return Answer(*method, *SampleRequest(*method, "world: '" + world + "'"),
                      std::chrono::seconds(1));
      });
    }
    for (auto& [method, answer] : answers) {
      // It is UNAVAILABLE if the server notices the deadline before the caller does.
      EXPECT_THAT(answer.get(), testing::AnyOf("DEADLINE_EXCEEDED", "UNAVAILABLE", before[method]))
          << method->name() << " on " << world;
    }
  }
  standby.Start();
  EXPECT_OK(write.get());
  EXPECT_OK(drop.get());
  EXPECT_OK(create.get());
}

}  // namespace
}  // namespace slotstore::test
