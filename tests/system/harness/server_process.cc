#include "slotstore/tests/system/harness/server_process.h"

#include <algorithm>
#include <cstdlib>
#include <regex>
#include <stdexcept>

#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/sockets.h"

namespace slotstore::test {
namespace {

bool UsesSockets() { return std::getenv("SLOTSTORE_TEST_SOCKETS") != nullptr; }

}  // namespace

ServerProcess::ServerProcess(ServerStorage storage, Words flags, Host host)
    : storage_(storage), host_(std::move(host)) {
  Start(std::move(flags));
}

int ServerProcess::Stop(int signal) {
  process_->Signal(signal);
  return process_->Wait();
}

void ServerProcess::Start(std::optional<Words> flags, const Words& launcher) {
  if (flags) flags_ = *std::move(flags);
  Words command = host_.launcher;
  command.insert(command.end(), launcher.begin(), launcher.end());
  command.insert(command.end(),
                 {BIN_DIR "/slotstored", "--listen", address_, "--metrics-listen", "127.0.0.1:0"});
  if (storage_ == kOnDisk) command.insert(command.end(), {"--data-dir", data_dir()});
  command.insert(command.end(), flags_.begin(), flags_.end());
  if (UsesSockets() && std::ranges::count(command, "--web-listen") == 0)
    command.insert(command.end(), {"--web-listen", host_.ip + ":0"});
  // It comes back on the same web port too.
  if (const auto web = std::ranges::find(command, "--web-listen");
      web != command.end() && web[1].ends_with(":0"))
    web[1].replace(web[1].size() - 1, 1, std::to_string(web_port_));

  // While the server was down, some outgoing connection may have been given its port for a moment.
  Eventually([&] {
    process_ = std::make_unique<Process>(command);
    Eventually([&] { return process_->out().ends_with('\n') || !process_->Running(); },
               std::chrono::seconds(120));
    return process_->Running() || log().find("Address already in use") == std::string::npos;
  });
  const std::string line = process_->out();
  std::smatch found;
  if (!std::regex_match(
          line, found,
          std::regex(
              "ready grpc=([\\d.]+:\\d+) metrics=127.0.0.1:(\\d+)(?: web=[\\d.]+:(\\d+))?\n"))) {
    throw std::runtime_error("slotstored did not start: " + line + log());
  }
  address_ = found[1];
  metrics_port_ = std::stoi(found[2]);
  web_port_ = found[3].matched ? std::stoi(found[3]) : 0;
}

std::string ServerProcess::socket_address() const {
  const bool secure = std::ranges::count(flags_, "--tls-cert") > 0;
  return (secure ? "wss://" : "ws://") + host_.ip + ":" + std::to_string(web_port_);
}

std::string ServerProcess::client_address() const {
  return UsesSockets() ? socket_address() : address_;
}

void ServerProcess::Restart(int signal) {
  Stop(signal);
  Start();
}

Outcome ServerProcess::Ctl(const Words& arguments, const std::string& input) const {
  Words command = {BIN_DIR "/slotctl", "--server", client_address()};
  command.insert(command.end(), arguments.begin(), arguments.end());
  return RunToEnd(command, input);
}

std::string ServerProcess::Ok(const Words& arguments, const std::string& input) const {
  Outcome outcome = Ctl(arguments, input);
  if (outcome.exit_code != 0 || !outcome.err.empty())
    throw std::runtime_error("slotctl " + arguments[0] + ": " + outcome.err);
  if (outcome.out.ends_with('\n')) outcome.out.pop_back();
  return outcome.out;
}

double ServerProcess::Metric(const std::string& series) const {
  const std::string text = HttpGet(metrics_port_, "/metrics");
  const size_t at = text.find("\n" + series + " ");
  if (at == std::string::npos) throw std::runtime_error("there is no series " + series);
  return std::stod(text.substr(at + series.size() + 2, 40));
}

bool InSync(const Client& leader, const Client& follower) {
  const v1::DigestResponse wanted = Must(leader.Digest());
  return Eventually([&] {
    follower.AcceptNewHistory();
    const auto got = follower.Digest();
    return got.ok() && got->SerializeAsString() == wanted.SerializeAsString();
  });
}

std::vector<AnyHandle> Fill(const Client& client, const std::string& pool, size_t count,
                            const std::string& value) {
  Batch batch;
  for (size_t i = 0; i < count; ++i) batch.Create(pool, value);
  return Must(client.Commit(std::move(batch))).handles;
}

}  // namespace slotstore::test
