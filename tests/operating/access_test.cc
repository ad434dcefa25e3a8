// Tokens and TLS, on real servers.
#include <set>

#include "slotstore/client/mirror.h"
#include "slotstore/client/session.h"
#include "slotstore/internal/replication.pb.h"
#include "slotstore/proto/wire/channel.h"
#include "slotstore/proto/wire/errors.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/any_method.h"
#include "slotstore/tests/system/harness/certificates.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/server_process.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Not;

std::string SecretOf(const std::string& role) { return "secret-of-the-" + role + "-role"; }
std::string GrantLine(const std::string& role, const std::string& rest) {
  return Concat(role, " ", SecretOf(role), " ", rest, "\n");
}

class Guarded : public testing::Test {
 protected:
  std::string WriteTokens(const std::string& more = "") {
    WriteFile(files / "tokens", "# who may do what\n\n" + GrantLine("root", "admin") +
                                    GrantLine("replica", "replicate") +
                                    GrantLine("admin", "admin world=default world=new*") +
                                    GrantLine("writer", "write") + GrantLine("reader", "read") +
                                    GrantLine("elsewhere", "admin world=\"other world\"") +
                                    GrantLine("player", "write world=default pool=p pool=links") +
                                    GrantLine("player", "read world=default pool=map") +
                                    GrantLine("viewer", "read pool=p") + more);
    return files / "tokens";
  }
  Client As(const std::string& role) const { return server.client({.token = SecretOf(role)}); }
  void Reload(const std::string& logged) {
    const size_t before = server.log().size();
    server.process().Signal(SIGHUP);
    ASSERT_TRUE(Eventually([&] { return server.log().find(logged, before) != std::string::npos; }));
  }
  void SetUp() override {
    for (const std::string pool : {"p", "map", "vault"}) Must(root.CreatePool({pool, "json"}));
    own = Must(root.Create("p", "1"));
    hidden = Must(root.Create("vault", "2", {.name = "treasure"}));
  }
  void TearDown() override { EXPECT_THAT(server.log(), Not(HasSubstr("secret-of"))); }
  static std::string Link(AnyHandle target) {
    return Concat(R"({"$handle":")", ToString(target), "\"}");
  }

  TempDir files;
  ServerProcess server{kInMemory, {"--token-file", WriteTokens(), "--log-level", "debug"}};
  const Client root = As("root");
  const Client player = As("player");
  AnyHandle own;
  AnyHandle hidden;
};

TEST_F(Guarded, EveryMethodAdmitsExactlyItsRoles) {
  using Roles = std::set<std::string>;
  const auto plus = [](Roles roles, const Roles& more) {
    return roles.insert(more.begin(), more.end()), roles;
  };
  const Roles admins = {"root", "admin"};
  const Roles writers = plus(admins, {"writer", "player"});
  const Roles whole_readers = plus(admins, {"writer", "reader"});
  const Roles readers = plus(whole_readers, {"player", "viewer"});
  const Roles known = plus(readers, {"replica", "elsewhere"});
  const std::string create = "operations { create { pool: 'p' values { data: '1' lengths: 1 } } }";
  const std::map<std::string, std::pair<std::string, Roles>> table = {
      {"Commit", {create, writers}},
      {"Get", {Concat("targets { handles: ", own.bits(), " }"), readers}},
      {"List", {"pool: 'p'", readers}},
      {"Exchange", {"commit {" + create + "}", writers}},
      {"Watch", {"pools: 'p'", readers}},
      {"CreateObject", {"pool: 'p' value: '1'", writers}},
      {"GetObject", {"handle: '1:1:0'", readers}},
      {"UpdateObject", {"handle: '1:1:0' value: '1'", writers}},
      {"DestroyObject", {"handle: '1:9:9'", writers}},
      {"Reserve", {"pool: 'p' count: 1", writers}},
      {"OpenSession", {"", writers}},
      {"KeepAlive", {"session: 1", writers}},
      {"CloseSession", {"session: 1", writers}},
      {"ListSessions", {"", readers}},
      {"ListReferrers", {Concat("handle: ", own.bits()), readers}},
      {"ListDangling", {"", readers}},
      {"DescribeHistory", {"", readers}},
      {"ListRevisions", {"", whole_readers}},
      {"History", {Concat("handle: ", own.bits()), readers}},
      {"Diff", {"before { revision: 0 }", readers}},
      {"Save", {"", whole_readers}},
      {"Load", {"mode: MODE_MERGE data: 'x'", admins}},
      {"Transfer", {"target_world: 'new 2'", admins}},
      {"CreatePool", {"pool { name: 'p' type: 'bytes' }", admins}},
      {"ListPools", {"", readers}},
      {"ClearPool", {"pool: 'links'", admins}},
      {"DropPool", {"pool: 'links'", admins}},
      {"CreateIndex", {"pool: 'p' index { name: 'i' fields: '_zone' }", admins}},
      {"DropIndex", {"pool: 'p' name: 'i'", admins}},
      {"Query", {"query { pool: 'p' }", readers}},
      {"SetRules", {"rules { pool: 'p' read: 'true' }", admins}},
      {"ListRules", {"", readers}},
      {"ListPlayers", {"", {"root"}}},
      {"DisconnectPlayer", {"player: 'ada'", {"root"}}},
      {"CreateWorld", {"world: 'new 1'", admins}},
      {"ListWorlds", {"", known}},
      {"DropWorld", {"world: 'new 1'", admins}},
      {"Digest", {"", whole_readers}},
      {"Stats", {"", readers}},
      {"Compact", {"", admins}},
      {"DescribeServer", {"", known}},
      {"Promote", {"", {"root"}}},
      {"DescribeCluster", {"", known}},
      {"Switchover", {"", {"root"}}},
      {"MoveWorld", {"group: 'b'", {"root"}}},
      {"RemoveGroup", {"group: 'b'", {"root"}}},
      {"DrainGroup", {"group: 'b'", {"root"}}},
      {"Rebalance", {"", {"root"}}},
      {"Follow", {"", {"root", "replica"}}},
      {"Deliver", {"", {"root", "replica"}}},
      {"Receive", {"", {"root", "replica"}}},
  };
  const auto* store = google::protobuf::DescriptorPool::generated_pool()->FindServiceByName(
      v1::Store::service_full_name());
  ASSERT_NE(store, nullptr);
  for (const auto* service : {store, internal::FollowRequest::descriptor()->file()->service(0)}) {
    for (int i = 0; i < service->method_count(); ++i) {
      const google::protobuf::MethodDescriptor& method = *service->method(i);
      ASSERT_TRUE(table.contains(method.name())) << "say who may call " << method.name();
      const auto& [request, admitted] = table.at(method.name());
      for (const std::string& role : plus(known, {"stranger", ""})) {
        const absl::Status status =
            CallAnyMethod(server.address(), role.empty() ? "" : SecretOf(role), method,
                          *RequestFor(method, request))
                .status();
        SCOPED_TRACE(Concat(method.name(), " as ", role, ": ", status.ToString()));
        EXPECT_EQ(ReasonOf(status) == Reason::kUnauthenticated, !known.contains(role));
        EXPECT_EQ(ReasonOf(status) == Reason::kPermissionDenied,
                  known.contains(role) && !admitted.contains(role));
        EXPECT_NE(ReasonOf(status), Reason::kUnavailable);
      }
    }
  }
  EXPECT_EQ(server.Ok({"health"}), "serving");
  EXPECT_THAT(server.Ctl({"pool", "list"}), FailedWith("UNAUTHENTICATED", "needs a bearer token"));
  EXPECT_THAT(server.Ctl({"--token", "a\nb", "pool", "list"}),
              FailedWith("INVALID_REQUEST", "ASCII"));
  EXPECT_THAT(server.Ok({"--token", SecretOf("viewer"), "pool", "list"}), Not(HasSubstr("vault")));
}

TEST_F(Guarded, HiddenPoolShowsThroughNoReadNameReferenceOrError) {
  const AnyHandle dead(hidden.pool(), 1, 7);
  const AnyHandle no_pool(99, 1, 0);
  for (const AnyHandle handle : {hidden, dead, no_pool}) {
    EXPECT_ERROR(player.GetMany({handle}, {.allow_missing = true}), Reason::kPermissionDenied);
    EXPECT_ERROR(player.Update(handle, "3"), Reason::kPermissionDenied);
    EXPECT_ERROR(player.Commit(Batch().Require(handle, 0)), Reason::kPermissionDenied);
    EXPECT_ERROR(player.Commit(Batch().Destroy(Range<void>{handle, 1})), Reason::kPermissionDenied);
    EXPECT_ERROR(player.ListReferrers(handle), Reason::kPermissionDenied);
  }
  for (const std::string pool : {"vault", "no such pool"})
    EXPECT_ERROR(player.List(pool), Reason::kPermissionDenied);
  EXPECT_ERROR(player.Find("treasure"), Reason::kNameNotFound);
  EXPECT_ERROR(player.Destroy(Target::Named("treasure")), Reason::kNameNotFound);
  EXPECT_THAT(player.Create("p", "1", {.name = "treasure"}).status().ToString(),
              Not(HasSubstr(ToString(hidden))));
  EXPECT_ERROR(player.Create("map", "1"), Reason::kPermissionDenied);

  Must(player.Update(own, Concat("[", Link(hidden), ",", Link(dead), "]")));
  Must(root.Update(hidden, Concat("[", Link(own), ",", Link(no_pool), "]")));
  EXPECT_EQ(Must(root.GetMany({own}, {.depth = 3})).size(), 2U);
  EXPECT_EQ(Must(player.GetMany({own}, {.depth = 3})).size(), 1U);
  EXPECT_THAT(Must(player.ListReferrers(own)), ElementsAre());
  EXPECT_THAT(Must(player.ListDangling()), ElementsAre());
  EXPECT_THAT(Must(player.Stats()).DebugString(), Not(HasSubstr("vault")));

  Must(root.CreateWorld("unseen"));
  EXPECT_EQ(Must(player.ListWorlds()).size(), 1U);
  EXPECT_THAT(Must(player.DescribeServer()).DebugString(), Not(HasSubstr("unseen")));
  for (const std::string world : {"unseen", "no such world"})
    EXPECT_ERROR(player.InWorld(world).Revision(), Reason::kPermissionDenied);
}

TEST_F(Guarded, PoliciesDoNothingThatTheTokenMayNot) {
  const Session session = Must(Session::Open(player, {.ttl = std::chrono::minutes(10)}));
  for (const v1::OnDestroy policy : {v1::ON_DESTROY_CASCADE, v1::ON_DESTROY_CLEAR}) {
    Must(root.CreatePool({.name = "guards", .type = "json", .on_destroy = policy}));
    const AnyHandle guard = Must(root.Create("guards", Link(own)));
    EXPECT_ERROR(player.Destroy(own), Reason::kPermissionDenied);
    EXPECT_ERROR(player.Commit(Batch().Set(own, {.ttl = std::chrono::milliseconds(1)})),
                 Reason::kPermissionDenied);
    EXPECT_ERROR(
        player.Commit(Batch().Set(own, {.owner = session.id(), .destroy_with_owner = true})),
        Reason::kPermissionDenied);
    EXPECT_EQ(Must(root.Get(guard)), Link(own));
    Must(root.DropPool("guards"));
  }
  for (const std::string pool : {"guards", "links"})
    Must(root.CreatePool({.name = pool, .type = "json", .on_destroy = v1::ON_DESTROY_CASCADE}));
  const AnyHandle guarded = Must(player.Create("links", "0"));
  Must(root.Create("guards", Link(guarded)));
  const AnyHandle fuse = Must(player.Create("links", "0", {.ttl = std::chrono::hours(1)}));
  EXPECT_ERROR(player.Update(guarded, Link(fuse)), Reason::kPermissionDenied);
  EXPECT_OK(player.Create("links", Link(fuse)));
  Must(root.Commit(Batch().DropPool("guards").DropPool("links")));

  for (const std::string pool : {"guards", "links"})
    Must(root.CreatePool({.name = pool, .type = "json", .on_destroy = v1::ON_DESTROY_RESTRICT}));
  Must(root.Create("guards", Link(own)));
  EXPECT_EQ(player.Destroy(own).status().message(),
            "STILL_REFERENCED: object 1:1:0 is still referred to");
  EXPECT_ERROR(player.Create("links", Link(hidden)), Reason::kPermissionDenied);

  const Client other = As("writer");
  EXPECT_ERROR(other.WithSession(session.id()).Create("p", "1"), Reason::kPermissionDenied);
  EXPECT_ERROR(other.KeepAlive(session.id()), Reason::kPermissionDenied);
  EXPECT_ERROR(other.CloseSession(session.id()), Reason::kPermissionDenied);
  EXPECT_OK(As("admin").CloseSession(session.id()));
}

TEST_F(Guarded, WatchKeepsToItsPoolsAndEndsWhenItsTokenIsWithdrawn) {
  const auto refused = [](Mirror& mirror, Reason reason) {
    return Eventually([&] { return mirror.Poll(), ReasonOf(mirror.status()) == reason; });
  };
  Mirror everything(player);
  EXPECT_TRUE(refused(everything, Reason::kPermissionDenied));
  Mirror widened(player, {.pools = {"p"}});
  ASSERT_OK(widened.Sync());
  ASSERT_OK(widened.Select({.pools = {"p", "vault"}}));
  EXPECT_TRUE(refused(widened, Reason::kPermissionDenied));
  EXPECT_FALSE(widened.GetJson(hidden) || everything.ready());
  for (Mirror* narrowed : {&everything, &widened}) {
    ASSERT_OK(narrowed->Select({.pools = {"p", "map"}}));
    ASSERT_OK(narrowed->Sync());
    EXPECT_TRUE(narrowed->GetJson(own));
  }

  WriteTokens(GrantLine("guest", "read"));
  Reload("read 10 grants");
  const Client guest = As("guest");
  Mirror mirror(guest);
  ASSERT_OK(mirror.Sync());
  WriteTokens(SecretOf("misplaced") + "\n");
  Reload("keeping the old tokens");
  EXPECT_OK(guest.Get(own));
  WriteTokens();
  Reload("read 9 grants");
  Must(root.Update(own, "\"after\""));
  EXPECT_ERROR(guest.Get(own), Reason::kUnauthenticated);
  EXPECT_TRUE(refused(mirror, Reason::kUnauthenticated));
  EXPECT_EQ(mirror.GetJson(own).Text(), "1");
}

class Encrypted : public testing::Test, protected Certificates {
 protected:
  void SetUp() override {
    for (const std::string authority : {"ca", "rogue-ca"}) Issue(authority);
    for (const std::string name : {"server", "client"}) Issue(name, "ca");
    Issue("rogue", "rogue-ca");
  }

  TempDir files;
};

TEST_F(Encrypted, ClientChecksTheServerAndPlainTextIsRefused) {
  const ServerProcess server(kInMemory, Showing("server"));
  EXPECT_OK(server.client({.tls = Tls{ReadFile(Pem("ca"))}}).CreatePool({"p", "bytes"}));
  EXPECT_THAT(server.Ctl({"pool", "list"}), FailedWith("UNAVAILABLE", "TLS"));
  EXPECT_THAT(server.Ctl({"--tls-ca", Pem("rogue-ca"), "pool", "list"}),
              FailedWith("UNAVAILABLE", "TLS"));
  EXPECT_EQ(server.Ok({"--tls-ca", Pem("ca"), "health"}), "serving");
}

TEST_F(Encrypted, MutualTlsAndTokensAdmitClientsAndReplicas) {
  WriteFile(files / "tokens", GrantLine("root", "admin") + GrantLine("replica", "replicate"));
  WriteFile(files / "token", SecretOf("replica") + "\r\n");
  const ServerProcess primary(kInMemory, Showing("server", {"--tls-client-ca", Pem("ca"),
                                                            "--token-file", files / "tokens"}));
  const Client client =
      primary.client({SecretOf("root"),
                      Tls{ReadFile(Pem("ca")), ReadFile(Pem("client")), ReadFile(Key("client"))}});
  Must(client.CreatePool({"p", "bytes"}));
  const Words list = {"--token", SecretOf("root"), "--tls-ca", Pem("ca"), "--timeout",
                      "1",       "pool",           "list"};
  EXPECT_EQ(primary.Ctl(list).exit_code, 1);
  EXPECT_EQ(primary.Ctl(Showing("rogue", list)).exit_code, 1);

  Words follow = {"--follow", primary.address(), "--follow-tls-ca", Pem("ca")};
  const ServerProcess tokenless(kInMemory, Showing("server", follow));
  follow.insert(follow.end(), {"--follow-token-file", files / "token"});
  const ServerProcess replica(kInMemory, Showing("server", follow));
  EXPECT_TRUE(InSync(client, replica.client({.tls = Tls{ReadFile(Pem("ca"))}})));
  EXPECT_TRUE(Eventually(
      [&] { return tokenless.log().find("needs a bearer token") != std::string::npos; }));
  EXPECT_THAT(tokenless.Ctl({"--tls-ca", Pem("ca"), "health"}),
              FailedWith("UNAVAILABLE", "not serving"));
}

TEST_F(Encrypted, ServerRefusesToStartOpenOrWithBadFiles) {
  const auto start = [](Words flags) {
    flags.insert(flags.begin(), {BIN_DIR "/slotstored", "--metrics-listen", "127.0.0.1:0"});
    if (std::find(flags.begin(), flags.end(), "--listen") == flags.end())
      flags.insert(flags.end(), {"--listen", "127.0.0.1:0"});
    return RunToEnd(flags);
  };
  EXPECT_THAT(start({"--listen", "0.0.0.0:0"}),
              FailedWith("INVALID_REQUEST", "--allow-unauthenticated"));
  EXPECT_THAT(start(Showing("server", {"--listen", "0.0.0.0:0"})),
              FailedWith("INVALID_REQUEST", "--token-file"));
  EXPECT_THAT(start({"--tls-cert", Pem("server"), "--tls-key", Key("client")}),
              FailedWith("INVALID_VALUE", "not the key"));
  EXPECT_THAT(start(Showing("server", {"--tls-client-ca", "/dev/null"})),
              FailedWith("INVALID_VALUE", "empty"));
  EXPECT_EQ(start({"--token-file", ""}).exit_code, 2);
  for (const std::string& line :
       {GrantLine("a", "owner"), GrantLine("a", "read wrld=x"), GrantLine("a", "read world="),
        GrantLine("a", "replicate world=x"), GrantLine("a", "read # world=x"),
        "a " + SecretOf("b") + " read", std::string("a short read")}) {
    WriteFile(files / "tokens", GrantLine("b", "read") + line);
    const Outcome outcome = start({"--token-file", files / "tokens"});
    EXPECT_THAT(outcome, FailedWith("INVALID_VALUE", "line 2")) << line;
    EXPECT_THAT(outcome.err, Not(HasSubstr("secret-of")));
  }
}

}  // namespace

}  // namespace slotstore::test
