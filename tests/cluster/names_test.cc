// Servers that know etcd and each other by name, and etcd's passwords.
#include <arpa/inet.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <list>

#include "slotstore/tests/cluster/fixture.h"
#include "slotstore/tests/cluster/network.h"

namespace slotstore::test {
namespace {

// Answers every name with one IPv4 address, on port 53 of this network namespace's loopback.
class NameServer {
 public:
  NameServer(const std::string& ip, std::chrono::milliseconds delay) : delay_(delay) {
    Answer(ip);
    sockaddr_in address{
        .sin_family = AF_INET, .sin_port = htons(53), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    if (bind(socket_, reinterpret_cast<sockaddr*>(&address), sizeof(address)) != 0)
      throw std::runtime_error("port 53 is taken");
    WriteFile(files_ / "resolv.conf", "nameserver 127.0.0.1\n");
    thread_ = std::jthread([this](const std::stop_token& stop) { Serve(stop); });
  }
  NameServer(const NameServer&) = delete;
  ~NameServer() {
    thread_ = {};
    close(socket_);
  }

  void Answer(const std::string& ip) { ip_ = inet_addr(ip.c_str()); }
  // A host on which programs ask this name server.
  Host asking() const {
    return {
        .launcher = {"unshare", "--mount", "sh", "-c",
                     "mount --bind " + files_ / "resolv.conf" + " /etc/resolv.conf && exec \"$@\"",
                     "sh"}};
  }

 private:
  void Serve(const std::stop_token& stop) {
    std::list<std::jthread> replies;
    for (pollfd wanted{socket_, POLLIN}; !stop.stop_requested();) {
      if (poll(&wanted, 1, 20) <= 0) continue;
      std::array<char, 512> query{};
      sockaddr_in from{};
      socklen_t from_size = sizeof(from);
      recvfrom(socket_, query.data(), query.size() - 1, 0, reinterpret_cast<sockaddr*>(&from),
               &from_size);
      replies.emplace_back([this, query, from] {
        std::this_thread::sleep_for(delay_);
        const std::string reply = ReplyTo(query.data());
        sendto(socket_, reply.data(), reply.size(), 0, reinterpret_cast<const sockaddr*>(&from),
               sizeof(from));
      });
    }
  }
  // RFC 1035, section 4.1. A question of another type than A gets no record.
  std::string ReplyTo(const char* query) const {
    using std::string_literals::operator""s;
    const std::string question(query + 12, std::string_view(query + 12).size() + 5);
    const bool of_type_a = question.ends_with("\0\1\0\1"s);
    std::string reply = std::string(query, 2) + "\x85\x80\0\1\0"s + (of_type_a ? '\1' : '\0') +
                        "\0\0\0\0"s + question;
    if (!of_type_a) return reply;
    const in_addr_t ip = ip_;
    return reply + "\xc0\x0c\0\1\0\1\0\0\0\0\0\4"s +
           std::string(reinterpret_cast<const char*>(&ip), 4);
  }

  const std::chrono::milliseconds delay_;
  const int socket_ = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
  std::atomic<in_addr_t> ip_ = 0;
  TempDir files_;
  std::jthread thread_;
};

TEST(Names, ServerRecoversFromAnEtcdWhoseNameTakesLongerToResolveThanACallWaits) {
  if (!InOwnNetwork()) return;
  const Network network;
  const NameServer names("127.0.0.1", std::chrono::milliseconds(1500));
  EtcdProcess etcd({});
  ClusterProcesses cluster(internal::Concat("etcd.slotstore.test:", PortOf(etcd.address())),
                           {"--without-standby", "continue"});
  ServerProcess& server = cluster.Add("a1", {}, names.asking());
  const auto healthy = [&] { return server.Ctl({"--timeout", "1", "health"}).exit_code == 0; };
  ASSERT_TRUE(Eventually(healthy));
  etcd.Kill();
  ASSERT_TRUE(Eventually([&] { return !healthy(); }));
  etcd.Start();
  ASSERT_TRUE(Eventually(healthy));
  EXPECT_OK(server.client().CreateWorld("afterwards"));
}

TEST(Names, ReplicaFollowsItsPrimarysNameToAnotherAddressWithinSeconds) {
  if (!InOwnNetwork()) return;
  Network network;
  const Host host = network.Add("primary");
  NameServer names(host.ip, {});
  const ServerProcess primary(kOnDisk, {"--allow-unauthenticated"}, {"0.0.0.0", host.launcher});
  const std::string port = internal::Concat(":", PortOf(primary.address()));
  const ServerProcess replica(kOnDisk, {"--follow", "primary.slotstore.test" + port},
                              names.asking());
  ASSERT_TRUE(InSync(Client(host.ip + port), replica.client()));

  const std::string moved = network.Renumber("primary");
  names.Answer(moved);
  Must(Client(moved + port).CreatePool({"p", "bytes"}));
  // Left to its defaults, gRPC would take 30 s.
  EXPECT_TRUE(
      Eventually([&] { return Must(replica.client().Revision()) == 1; }, std::chrono::seconds(15)));
}

TEST_F(InCluster, LogsInToEtcdAgainWhenItsTokenIsVoidAndNamesAWrongPassword) {
  const TempDir files;
  WriteFile(files / "password", "\xEF\xBB\xBFopen sesame\r\n");
  WriteFile(files / "wrong", "sesame\n");
  const Words login = {"--etcd-user", "game", "--etcd-password-file", files / "password"};
  cluster.AddAll({"a1", "a2"}, login);
  for (const Words& command : std::vector<Words>{
           {"user", "add", "root:secret"},
           {"user", "add", "game:open sesame"},
           {"role", "add", "servers"},
           {"role", "grant-permission", "servers", "--prefix", "readwrite", "/slotstore/"},
           {"user", "grant-role", "game", "servers"},
           {"auth", "enable"}})
    etcd.Ctl(command);
  cluster.AddAll({"b1", "b2"}, login);
  const Client client = cluster.client();
  Must(client.MoveWorld("default", "b"));
  etcd.Kill();
  etcd.Start();
  Must(client.CreateWorld("later"));
  Must(client.DropWorld("later"));

  cluster.Add("c1", {"--etcd-user", "game", "--etcd-password-file", files / "wrong"});
  EXPECT_TRUE(Says("c1", "check --etcd-user and --etcd-password-file"));
  cluster.Add("d1");
  EXPECT_TRUE(Says("d1", "it needs --etcd-user"));
  EXPECT_THAT(cluster["c1"].log(), testing::Not(testing::HasSubstr("sesame")));
}

}  // namespace
}  // namespace slotstore::test
