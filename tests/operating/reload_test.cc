// What SIGHUP does to certificates and credentials.
#include <sys/stat.h>

#include <ctime>

#include "slotstore/client/mirror.h"
#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/certificates.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/server_process.h"
#include "slotstore/tests/system/harness/sockets.h"

namespace slotstore::test {
namespace {

using internal::Concat;
using testing::HasSubstr;

// Each certificate is renewed in its own files, by another authority.
class Renewal : public testing::Test, protected Certificates {
 protected:
  void SetUp() override {
    for (const std::string authority : {"old-ca", "new-ca"}) Issue(authority);
    Issue("server", "old-ca");
  }

  // The last line of a reload is about the token file.
  static void Reload(ServerProcess& server) {
    const size_t before = server.log().size();
    server.process().Signal(SIGHUP);
    ASSERT_TRUE(Eventually([&] {
      const std::string added = server.log().substr(before);
      return added.find("no --token-file") != std::string::npos ||
             added.find("grants from") != std::string::npos;
    }));
  }

  // How many of the gRPC, web and metrics ports a new connection gets through to.
  int PortsThatShow(const ServerProcess& server, const std::string& authority) const {
    const auto fetches = [&](int port, const char* path) {
      return RunToEnd({"curl", "--silent", "--fail", "--noproxy", "*", "--cacert", Pem(authority),
                       Concat("https://", Loopback(port), path)})
                 .exit_code == 0;
    };
    return (server.Ctl({"--tls-ca", Pem(authority), "health"}).exit_code == 0 ? 1 : 0) +
           (fetches(server.web_port(), "/health") ? 1 : 0) +
           (fetches(server.metrics_port(), "/metrics") ? 1 : 0);
  }

  TempDir files;
};

TEST_F(Renewal, NewConnectionsGetTheNewCertificateAndOpenOnesGoOn) {
  ServerProcess server(kInMemory,
                       Showing("server", {"--web-listen", "127.0.0.1:0", "--metrics-tls-cert",
                                          Pem("server"), "--metrics-tls-key", Key("server")}));
  const Security old_trust{.tls = Tls{ReadFile(Pem("old-ca"))}};
  const Client client = server.client(old_trust);
  Must(client.CreatePool({"p", "bytes"}));
  Mirror mirror(Client(server.socket_address(), {.security = old_trust}));
  Must(mirror.Sync());

  Issue("server", "new-ca");
  EXPECT_EQ(PortsThatShow(server, "old-ca"), 3);
  Reload(server);
  EXPECT_EQ(PortsThatShow(server, "new-ca"), 3);
  EXPECT_EQ(PortsThatShow(server, "old-ca"), 0);
  Must(client.Create("p", "after"));
  EXPECT_OK(mirror.WaitFor(Must(client.Revision())));
}

TEST_F(Renewal, HalfOfOneKeepsTheOldCertificateAndIsReported) {
  ServerProcess server(kInMemory, Showing("server"));
  const double expiry =
      server.Metric(R"(slotstore_certificate_expiry_timestamp_seconds{certificate="grpc"})");
  // openssl gives a certificate 30 days.
  EXPECT_NEAR(expiry, static_cast<double>(std::time(nullptr)) + 30 * 86'400, 600);
  EXPECT_EQ(server.Metric(R"(slotstore_certificate_expiry_timestamp_seconds{certificate="web"})"),
            0);

  Issue("renewed", "new-ca");
  WriteFile(Pem("server"), ReadFile(Pem("renewed")));
  Reload(server);
  EXPECT_THAT(server.log(), HasSubstr(Concat("keeping the old certificates and credentials: \"",
                                             Key("server"), "\" is not the key of")));
  EXPECT_TRUE(Eventually([&] { return server.Metric("slotstore_reload_failed") == 1; }));
  EXPECT_EQ(server.Ok({"--tls-ca", Pem("old-ca"), "health"}), "serving");

  WriteFile(Key("server"), ReadFile(Key("renewed")));
  Reload(server);
  EXPECT_TRUE(Eventually([&] { return server.Metric("slotstore_reload_failed") == 0; }));
  EXPECT_EQ(server.Ok({"--tls-ca", Pem("new-ca"), "health"}), "serving");
}

TEST_F(Renewal, ReplicaReconnectsWithItsNewCertificateAuthorityAndToken) {
  const std::string old_token(16, 'o');
  const std::string new_token(16, 'n');
  const auto put_in_place = [&](const std::string& authority, const std::string& token) {
    for (const std::string name : {"server", "replica"}) Issue(name, authority);
    WriteFile(files / "ca", ReadFile(Pem(authority)));
    WriteFile(files / "tokens", Concat("replica ", token, " admin\n"));
    WriteFile(files / "token", token);
  };
  put_in_place("old-ca", old_token);
  ServerProcess primary(kOnDisk, Showing("server", {"--tls-client-ca", files / "ca", "--token-file",
                                                    files / "tokens"}));
  ServerProcess replica(
      kInMemory, Showing("replica", {"--follow", primary.address(), "--follow-tls-ca", files / "ca",
                                     "--follow-token-file", files / "token"}));
  const auto connected = [&] { return replica.Metric("slotstore_replica_connected") == 1; };
  ASSERT_TRUE(Eventually(connected));

  put_in_place("new-ca", new_token);
  Reload(primary);
  ASSERT_TRUE(Eventually([&] { return !connected(); }));
  Reload(replica);
  EXPECT_TRUE(Eventually(connected)) << replica.log();
  Issue("stale", "old-ca");
  EXPECT_EQ(primary.Ctl(Showing("stale", {"--tls-ca", Pem("new-ca"), "health"})).exit_code, 1);
}

TEST_F(Renewal, BundleThatIsCutShortIsNotTaken) {
  const std::string bundle = ReadFile(Pem("new-ca")) + ReadFile(Pem("old-ca"));
  WriteFile(files / "ca", bundle);
  ServerProcess server(kInMemory, Showing("server", {"--tls-client-ca", files / "ca"}));
  WriteFile(files / "ca", bundle.substr(0, bundle.size() - 100));
  Reload(server);
  EXPECT_THAT(server.log(), HasSubstr("cut short"));
  EXPECT_EQ(server.Ok(Showing("server", {"--tls-ca", Pem("old-ca"), "health"})), "serving");
}

TEST_F(Renewal, KeyFromAPipeIsReadOnlyOnce) {
  ASSERT_EQ(mkfifo((files / "key").c_str(), 0600), 0);
  const Process writer({"cp", Key("server"), files / "key"});
  ServerProcess server(kInMemory, {"--tls-cert", Pem("server"), "--tls-key", files / "key",
                                   "--follow-tls-ca", Pem("old-ca")});
  Reload(server);
  EXPECT_THAT(server.log(), HasSubstr("read any certificates"));
  EXPECT_EQ(server.Stop(), 0);
}

TEST_F(Renewal, EmptiedFileTurnsNoProtectionOff) {
  WriteFile(files / "ca", ReadFile(Pem("old-ca")));
  ServerProcess server(kInMemory, Showing("server", {"--tls-client-ca", files / "ca"}));
  WriteFile(files / "ca", "\n");
  Reload(server);
  EXPECT_THAT(server.log(), HasSubstr("is empty"));
  EXPECT_EQ(server.Ctl({"--tls-ca", Pem("old-ca"), "health"}).exit_code, 1);
  EXPECT_EQ(server.Ok(Showing("server", {"--tls-ca", Pem("old-ca"), "health"})), "serving");
}

}  // namespace
}  // namespace slotstore::test
