#pragma once

#include <csignal>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "slotstore/client/client.h"
#include "slotstore/tests/system/harness/process.h"

namespace slotstore::test {

enum ServerStorage { kInMemory, kOnDisk };

// A real slotstored. Starting waits for its ready line, and throws if none comes.
class ServerProcess {
 public:
  explicit ServerProcess(ServerStorage storage = kInMemory, Words flags = {}, Host host = {});

  // Returns the exit code.
  int Stop(int signal = SIGTERM);
  // On the same address and data directory. `launcher` goes before the program, as prlimit would.
  void Start(std::optional<Words> flags = std::nullopt, const Words& launcher = {});
  void Restart(int signal = SIGTERM);

  const std::string& address() const { return address_; }
  // The ws:// or wss:// address of its web port.
  std::string socket_address() const;
  // The one that `client` and `Ctl` use. With SLOTSTORE_TEST_SOCKETS set, every server has a web
  // port, and this is that.
  std::string client_address() const;
  int metrics_port() const { return metrics_port_; }
  int web_port() const { return web_port_; }
  std::string data_dir() const { return home_ / "data"; }
  Process& process() { return *process_; }
  std::string log() const { return process_->err(); }

  Client client(Security security = {}) const {
    return Client(client_address(), {.timeout = std::chrono::seconds(30),
                                     .connect_timeout = std::chrono::seconds(30),
                                     .security = std::move(security)});
  }
  Outcome Ctl(const Words& arguments, const std::string& input = "") const;
  // The output of a slotctl command that has to work, without its last newline.
  std::string Ok(const Words& arguments, const std::string& input = "") const;
  // The value of one series, spelled as in the exposition. Throws if it is not there.
  double Metric(const std::string& series) const;

 private:
  TempDir home_;
  ServerStorage storage_;
  Words flags_;
  const Host host_;
  std::string address_ = host_.ip + ":0";
  int metrics_port_ = 0;
  int web_port_ = 0;
  std::unique_ptr<Process> process_;
};

// Whether `follower` reaches the revision and digest that `leader` has now.
bool InSync(const Client& leader, const Client& follower);

// `count` objects in one batch.
std::vector<AnyHandle> Fill(const Client& client, const std::string& pool, size_t count,
                            const std::string& value);

}  // namespace slotstore::test
