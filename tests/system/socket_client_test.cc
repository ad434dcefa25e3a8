// The C++ client and slotctl over ws:// and wss://. The OverSockets tests run other suites so.
#include <thread>

#include "slotstore/client/async_client.h"
#include "slotstore/client/mirror.h"
#include "slotstore/client/session.h"
#include "slotstore/tests/support/player_token.h"
#include "slotstore/tests/system/harness/certificates.h"
#include "slotstore/tests/system/harness/proxy.h"
#include "slotstore/tests/system/harness/with_server.h"

namespace slotstore::test {
namespace {

Words WithWebPort(Words flags = {}) {
  flags.insert(flags.end(), {"--web-listen", "127.0.0.1:0"});
  return flags;
}

Outcome SlotctlAt(const std::string& address, const Words& arguments) {
  Words command = {BIN_DIR "/slotctl", "--server", address};
  command.insert(command.end(), arguments.begin(), arguments.end());
  return RunToEnd(command);
}

TEST(SocketAddress, MistakesAreNamed) {
  const ServerProcess server(kInMemory, WithWebPort());
  const std::string web = Loopback(server.web_port());
  for (const auto& [address, reason, cause] :
       std::vector<std::tuple<std::string, std::string, std::string>>{
           {"http://" + web, "INVALID_REQUEST", "ws://HOST:PORT"},
           {"ws://" + web + "/v1/socket", "INVALID_REQUEST", "ws://HOST:PORT"},
           {"ws://" + web + "," + server.address(), "INVALID_REQUEST", "all ws://"},
           {"ws://" + server.address(), "UNAVAILABLE", "--web-listen"},
           {"ws://" + Loopback(Socket::Listen().port()), "UNAVAILABLE", "refused"},
           {"wss://" + web, "UNAVAILABLE", "TLS"}}) {
    EXPECT_THAT(SlotctlAt(address, {"pool", "list"}), FailedWith(reason, cause)) << address;
  }
  EXPECT_THAT(SlotctlAt("ws://" + web, {"--tls", "stats"}),
              FailedWith("INVALID_REQUEST", "wss://"));
  EXPECT_EQ(SlotctlAt("ws://localhost:" + Concat(server.web_port()) + "/", {"health"}).out,
            "serving\n");
}

TEST(SocketAddress, WssChecksTheServerAndCarriesLargeCalls) {
  Certificates certificates;
  for (const std::string authority : {"ca", "rogue-ca"}) certificates.Issue(authority);
  certificates.Issue("server", "ca");
  const ServerProcess server(kInMemory, WithWebPort(certificates.Showing("server")));
  for (const Words& trust : {Words{"--tls-ca", certificates.Pem("rogue-ca")}, Words{"--tls"}}) {
    Words arguments = trust;
    arguments.emplace_back("stats");
    EXPECT_THAT(SlotctlAt(server.socket_address(), arguments),
                FailedWith("UNAVAILABLE", "certificate is refused"));
  }
  const Client client(server.socket_address(),
                      {.security = {.tls = Tls{ReadFile(certificates.Pem("ca"))}}});
  Must(client.CreatePool({"p", "bytes"}));
  const std::vector<AnyHandle> handles = Fill(client, "p", 200, std::string(50'000, 'v'));
  EXPECT_EQ(Must(client.GetMany(handles))[199].value, std::string(50'000, 'v'));
}

TEST(SocketClient, ThreadsAMirrorAndAPipelineShareAPlayersOneSocket) {
  const std::string secret = "a secret that is long enough for HS256";
  const TempDir files;
  WriteFile(files / "secret", secret);
  const ServerProcess server(kInMemory, WithWebPort({"--player-secret-file", files / "secret"}));
  const Client host(server.address());
  Must(host.CreatePool({"p", "json"}));
  RunToEnd({BIN_DIR "/slotctl", "--server", server.address(), "pool", "rules", "p", "--read",
            "true", "--create", "true"});
  EXPECT_ERROR(Client(server.socket_address(), {.security = {.token = "wrong"}}).Stats(),
               Reason::kUnauthenticated, "");

  const Client player(server.socket_address(), {.security = {.token = PlayerToken(secret, "ada")}});
  Mirror mirror(player);
  AsyncClient calls(player);
  for (int i = 0; i < 10; ++i) {
    Batch batch;
    batch.Create("p", "{}");
    calls.Commit(std::move(batch), [](const auto& result) { EXPECT_OK(result); });
  }
  std::vector<std::jthread> threads;
  threads.reserve(4);
  for (int thread = 0; thread < 4; ++thread) {
    threads.emplace_back([&, text = Concat("[", thread, "]")] {
      for (int i = 0; i < 5; ++i) EXPECT_EQ(Must(player.Get(Must(player.Create("p", text)))), text);
    });
  }
  threads.clear();
  calls.Flush();
  const uint64_t revision = Must(host.Revision());
  EXPECT_TRUE(Eventually([&] { return mirror.Poll(), mirror.revision() == revision; }));
  EXPECT_EQ(Must(host.Stats()).pools(0).objects(), 30U);
  EXPECT_EQ(server.Metric("slotstore_web_sockets"), 1);
  // It is told why, rather than trying one socket after another.
  EXPECT_ERROR(player.Create("p", Concat("\"", std::string(3 << 20, 'x'), "\"")),
               Reason::kLimitExceeded, "limit");
  EXPECT_OK(player.Create("p", "{}"));
}

TEST(SocketClient, WriteWhoseReplyIsLostIsAppliedOnce) {
  Proxy proxy("");
  const ServerProcess server(kOnDisk,
                             WithWebPort({"--web-advertise", "http://" + proxy.address()}));
  proxy.PointAt(Loopback(server.web_port()));
  const Client direct(server.address());
  const Client client("ws://" + proxy.address());
  Must(client.CreatePool({"p", "bytes"}));
  proxy.DropReplies();
  const std::jthread cutter([&] {
    Eventually([&] { return Must(direct.Revision()) == 2; });
    proxy.PointAt(Loopback(server.web_port()));
  });
  EXPECT_EQ(Must(client.Create("p", "once")), AnyHandle(1, 1, 0));
  EXPECT_EQ(Must(direct.Revision()), 2U);
}

TEST(SocketClient, IdleSocketStaysOpenAndOneThatWasClosedLeavesNoWriteInDoubt) {
  ServerProcess server(kOnDisk, WithWebPort({"--web-silence-seconds", "2"}));
  const Client client(server.socket_address());
  Must(client.CreatePool({"p", "bytes"}));
  EXPECT_FALSE(Eventually([&] { return server.Metric("slotstore_web_sockets") == 0; },
                          std::chrono::seconds(3), std::chrono::milliseconds(100)));
  server.Restart();
  EXPECT_ERROR(client.Update(AnyHandle(1, 1, 0), "x"), Reason::kInvalidHandle, "never issued");
}

TEST(SocketClient, SessionIsRenewedWhileALargeReplyFillsTheLink) {
  Proxy proxy("");
  const ServerProcess server(kInMemory,
                             WithWebPort({"--web-advertise", "http://" + proxy.address()}));
  proxy.PointAt(Loopback(server.web_port()));
  const Client client("ws://" + proxy.address());
  Must(client.CreatePool({"p", "bytes"}));
  const std::vector<AnyHandle> handles = Fill(client, "p", 200, std::string(100'000, 'v'));
  const Session session = Must(Session::Open(client, {.ttl = std::chrono::seconds(1)}));
  proxy.LimitReplies(8 << 20);
  EXPECT_EQ(Must(client.GetMany(handles)).size(), handles.size());
  EXPECT_EQ(Must(client.ListSessions()).size(), 1U);
}

}  // namespace
}  // namespace slotstore::test
