// The metrics port, the health port, and the log of slow calls.
#include <thread>

#include "slotstore/proto/wire/channel.h"
#include "slotstore/tests/support/player_token.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/certificates.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/server_process.h"
#include "slotstore/tests/system/harness/sockets.h"
#include "slotstore/v1/store.grpc.pb.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using testing::AllOf;
using testing::ContainsRegex;
using testing::EndsWith;
using testing::HasSubstr;
using testing::Not;

constexpr const char* kTraceparent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";

// The body, and then the status.
std::string Curl(const std::string& url, Words flags = {}) {
  flags.insert(flags.begin(), {"curl", "--silent", "--noproxy", "*", "-w", "%{http_code}", url});
  return RunToEnd(flags).out;
}

// The last line about a slow call of this method; empty if there is none.
std::string SlowCallLine(const ServerProcess& server, const std::string& method) {
  std::string found;
  for (const std::string& line : Lines(server.log())) {
    if (line.find(Concat("slow call: method=", method, " ")) != std::string::npos) found = line;
  }
  return found;
}

double FieldOfLine(const std::string& line, const std::string& name) {
  return std::stod(line.substr(line.find(Concat(" ", name, "=")) + name.size() + 2));
}

TEST(MetricsPort, NeedsItsTokenOverTlsAndTakesANewOneOnReload) {
  const Certificates certificates;
  certificates.Issue("ca");
  certificates.Issue("metrics", "ca");
  const TempDir files;
  WriteFile(files / "token", Utf16(u"\uFEFFfirst-token\r\n\r\n"));
  ServerProcess server(kInMemory,
                       {"--metrics-tls-cert", certificates.Pem("metrics"), "--metrics-tls-key",
                        certificates.Key("metrics"), "--metrics-token-file", files / "token"});
  const std::string place = Loopback(server.metrics_port()) + "/metrics";
  const auto scrape = [&](const std::string& token) {
    return Curl("https://" + place,
                {"--cacert", certificates.Pem("ca"), "-H", "Authorization: Bearer " + token});
  };
  EXPECT_THAT(scrape("first-token"), AllOf(HasSubstr("slotstore_worlds 1\n"), EndsWith("200")));
  for (const char* wrong : {"", "first", "first-tokem", "first-token-"})
    EXPECT_THAT(scrape(wrong), AllOf(Not(HasSubstr("slotstore_")), EndsWith("401"))) << wrong;
  EXPECT_EQ(Curl("http://" + place, {"-H", "Authorization: Bearer first-token"}), "000");

  WriteFile(files / "token", "second-token\n");
  server.process().Signal(SIGHUP);
  EXPECT_TRUE(Eventually([&] { return scrape("second-token").ends_with("200"); }));
  EXPECT_THAT(scrape("first-token"), EndsWith("401"));
}

TEST(MetricsPort, CompressesAndIsNotHeldUpByIdleOrBrokenConnections) {
  const ServerProcess server;
  std::vector<Socket> idle(200);
  for (Socket& socket : idle) socket = Socket::Connect(server.metrics_port());
  idle.back().Send(std::string(100'000, '\xff'));
  const std::string site = "http://" + Loopback(server.metrics_port());
  EXPECT_THAT(Curl(site + "/metrics?a=b", {"--compressed", "--include", "--max-time", "20"}),
              AllOf(HasSubstr("Content-Encoding: gzip"), HasSubstr("slotstore_worlds 1\n")));
  EXPECT_THAT(Curl(site + "/"), EndsWith("404"));
  EXPECT_THAT(Curl(site + "/metrics", {"-X", "POST"}), EndsWith("405"));
  EXPECT_EQ(server.Metric("exposer_scrapes_total"), 1);
}

TEST(HealthPort, AnswersWithoutTlsAndServesNothingElse) {
  const Certificates certificates;
  certificates.Issue("ca");
  certificates.Issue("server", "ca");
  const Words flags = certificates.Showing(
      "server", {"--tls-client-ca", certificates.Pem("ca"), "--health-listen", "127.0.0.1:0"});
  const auto on_health_port = [](const ServerProcess& server, Words words) {
    const std::string log = server.log();
    const size_t start = log.find("127.0.0.1:", log.find("health checks on "));
    words.insert(words.begin(), {BIN_DIR "/slotctl", "--server",
                                 log.substr(start, log.find('\n', start) - start)});
    return RunToEnd(words);
  };
  const ServerProcess server(kInMemory, flags);
  EXPECT_EQ(on_health_port(server, {"health"}).out, "serving\n");
  EXPECT_THAT(on_health_port(server, {"pool", "list"}), FailedWith("UNSUPPORTED_VERSION", ""));

  // It cannot reach that primary, since it speaks no TLS to it.
  const ServerProcess replica(kInMemory,
                              {"--follow", server.address(), "--health-listen", "127.0.0.1:0"});
  EXPECT_THAT(on_health_port(replica, {"health"}), FailedWith("UNAVAILABLE", "not serving"));
}

TEST(SlowCalls, LineTellsWaitingFromWork) {
  ServerProcess primary(kOnDisk, {"--sync-replica", "standby", "--slow-call", "100ms"});
  ServerProcess standby(kOnDisk, {"--follow", primary.address(), "--name", "standby"});
  const Client client = primary.client();
  Must(client.CreatePool({"p", "bytes"}));
  const AnyHandle handle = Must(client.Create("p", "value"));

  standby.process().Signal(SIGSTOP);
  const auto start = std::chrono::steady_clock::now();
  std::jthread writer([&] { EXPECT_OK(client.Update(handle, std::string(5000, 'x'))); });
  EXPECT_TRUE(Eventually([&] { return primary.Metric("slotstore_unconfirmed_bytes") > 0; }));
  const auto waiting = std::chrono::steady_clock::now();
  Eventually(
      [&] { return std::chrono::steady_clock::now() - waiting > std::chrono::milliseconds(300); });
  standby.process().Signal(SIGCONT);
  writer.join();

  const std::string line = SlowCallLine(primary, "Commit");
  ASSERT_THAT(line,
              AllOf(HasSubstr(R"( world="default" address=127.0.0.1 )"), EndsWith("result=OK")));
  const std::chrono::duration<double, std::milli> seen = std::chrono::steady_clock::now() - start;
  EXPECT_GE(FieldOfLine(line, "duration_ms"), 300);
  EXPECT_LE(FieldOfLine(line, "duration_ms"), seen.count());
  EXPECT_LE(FieldOfLine(line, "work_ms"), FieldOfLine(line, "duration_ms") - 299);
  EXPECT_NEAR(FieldOfLine(line, "request_bytes"), 5000, 200);
  EXPECT_GE(primary.Metric("slotstore_slow_calls_total"), 1);
}

TEST(SlowCalls, QuickOnesAreNotLoggedAndAFloodOnlyInPart) {
  ServerProcess server(kInMemory, {"--slow-call", "1h"});
  Must(server.client().CreatePool({"p", "json"}));
  EXPECT_EQ(server.Metric("slotstore_slow_calls_total"), 0);
  EXPECT_THAT(server.log(), Not(HasSubstr("slow call")));

  server.Stop();
  server.Start(Words{"--slow-call", "0"});
  const Client client = server.client();
  Must(client.CreatePool({"p", "json"}));
  Fill(client, "p", 20'000, R"({"a":[1,2,3]})");
  EXPECT_GT(FieldOfLine(SlowCallLine(server, "Commit"), "work_ms"), 0);
  const auto start = std::chrono::steady_clock::now();
  size_t calls = 0;
  EXPECT_TRUE(Eventually([&] {
    for (int i = 0; i < 50; ++i, ++calls) Must(client.Get(AnyHandle(1, 1, 0)));
    return server.log().find(" unlogged_before=") != std::string::npos;
  }));
  const auto seconds = (std::chrono::steady_clock::now() - start) / std::chrono::seconds(1);
  EXPECT_LE(Lines(server.log()).size(), 10 * (seconds + 3));
  EXPECT_GE(server.Metric("slotstore_slow_calls_total"), calls);
}

TEST(SlowCalls, SavesLoadsAndDigestsHaveTheirCost) {
  const ServerProcess server(kInMemory, {"--slow-call", "0"});
  const TempDir files;
  const Client client = server.client();
  Must(client.CreatePool({"p", "json"}));
  Fill(client, "p", 50'000, R"({"a":[1,2,3]})");
  Must(client.Save(files / "save"));
  Must(client.InWorld("copy").Load(files / "save"));
  Must(client.Digest());
  for (const char* method : {"Save", "Load", "Digest"}) {
    ASSERT_TRUE(Eventually([&] { return !SlowCallLine(server, method).empty(); })) << method;
    EXPECT_GT(FieldOfLine(SlowCallLine(server, method), "work_ms"), 0) << method;
  }
  const size_t bytes = ReadFile(files / "save").size();
  EXPECT_GE(FieldOfLine(SlowCallLine(server, "Save"), "reply_bytes"), bytes);
  EXPECT_GE(FieldOfLine(SlowCallLine(server, "Load"), "request_bytes"), bytes);
}

class Tracing : public testing::Test {
 protected:
  Words Flags() const {
    WriteFile(files / "secret", secret);
    WriteFile(files / "tokens", Concat("ops ", token, " admin\n"));
    return {"--slow-call",          "0",
            "--web-listen",         "127.0.0.1:0",
            "--token-file",         files / "tokens",
            "--player-secret-file", files / "secret"};
  }
  v1::Store::Stub Stub() const {
    return {internal::OpenChannel(server.address(), {.token = token})};
  }

  const std::string secret = std::string(32, 's');
  const std::string token = std::string(16, 't');
  const TempDir files;
  const ServerProcess server{kInMemory, Flags()};
};

TEST_F(Tracing, GrpcHeaderIsLoggedOnlyIfItIsValid) {
  const auto line_for = [&](const std::string& traceparent) {
    grpc::ClientContext context;
    context.AddMetadata("traceparent", traceparent);
    v1::ListPoolsResponse response;
    EXPECT_TRUE(Stub().ListPools(&context, {}, &response).ok());
    return SlowCallLine(server, "ListPools");
  };
  const std::string valid = kTraceparent;
  EXPECT_THAT(line_for(valid),
              AllOf(HasSubstr(R"( token="ops" )"), EndsWith(" traceparent=" + valid)));
  EXPECT_THAT(line_for("01" + valid.substr(2) + "-more"), EndsWith("=01" + valid.substr(2)));
  for (const std::string& invalid :
       {valid + "-more", "ff" + valid.substr(2), valid.substr(0, 54) + "G", valid.substr(1),
        "00-" + std::string(32, '0') + valid.substr(35)})
    EXPECT_THAT(line_for(invalid), EndsWith("result=OK")) << invalid;
  EXPECT_THAT(server.log(), Not(HasSubstr(token)));
}

TEST_F(Tracing, CallOnAnExchangeHasItsOwnOrItsStreams) {
  grpc::ClientContext context;
  context.AddMetadata("traceparent", kTraceparent);
  v1::Store::Stub stub = Stub();
  const auto stream = stub.Exchange(&context);
  const auto line_for = [&](const std::string& traceparent) {
    v1::ExchangeRequest request;
    v1::ExchangeResponse response;
    request.mutable_list()->set_world("no\nsuch \"world\"");
    request.set_traceparent(traceparent);
    EXPECT_TRUE(stream->Write(request) && stream->Read(&response));
    return SlowCallLine(server, "List");
  };
  const std::string own = "00-" + std::string(32, '1') + "-" + std::string(16, '2') + "-00";
  EXPECT_THAT(line_for(own), EndsWith("result=WORLD_NOT_FOUND traceparent=" + own));
  EXPECT_THAT(line_for(""),
              AllOf(ContainsRegex(R"(world="no.+such \\"world\\"" )"), EndsWith(kTraceparent)));
  context.TryCancel();
}

TEST(WebPort, LogsTheFirstSiteThatItRefuses) {
  const ServerProcess server(kInMemory, {"--web-listen", "127.0.0.1:0"});
  for (const char* origin : {"Origin: http://first.example", "Origin: http://second.example"})
    EXPECT_THAT(Curl("http://" + Loopback(server.web_port()), {"-H", origin}), EndsWith("403"));
  EXPECT_THAT(server.log(), AllOf(HasSubstr("first.example"), Not(HasSubstr("second.example"))));
}

TEST_F(Tracing, PlayersHttpCallIsLoggedWithThePlayer) {
  EXPECT_THAT(Curl(Concat("http://", Loopback(server.web_port()), "/slotstore.v1.Store/ListPools"),
                   {"--json", "{}", "-H", "Authorization: Bearer " + PlayerToken(secret, "ada"),
                    "-H", Concat("traceparent: ", kTraceparent)}),
              EndsWith("200"));
  EXPECT_THAT(SlowCallLine(server, "ListPools"),
              AllOf(HasSubstr(R"( player="ada" address=127.0.0.1 )"), EndsWith(kTraceparent)));
}

}  // namespace
}  // namespace slotstore::test
