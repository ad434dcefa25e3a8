#include "slotstore/tests/system/harness/etcd_process.h"

#include <regex>
#include <stdexcept>

namespace slotstore::test {
namespace {

// The patterns allow for the words of both etcd 3.4 and 3.5.
bool Logged(const Process& etcd, const char* pattern) {
  return std::regex_search(etcd.err(), std::regex(pattern));
}

}  // namespace

EtcdProcess::EtcdProcess(Options options) : options_(std::move(options)) { Start(); }

void EtcdProcess::Start() {
  const std::string url = options_.scheme + "://" + address();
  Words command = options_.host.launcher;
  // Quick elections make for a quick start.
  command.insert(command.end(),
                 {"etcd", "--data-dir", home_ / "data", "--listen-client-urls", url,
                  "--advertise-client-urls", url, "--listen-peer-urls", "http://127.0.0.1:0",
                  "--heartbeat-interval", "30", "--election-timeout", "300"});
  command.insert(command.end(), options_.flags.begin(), options_.flags.end());
  const auto ready = [&] {
    return serving() || (options_.awaits_peers && Logged(*process_, "starting (etcd )?server"));
  };
  // Some outgoing connection may have been given its port for a moment.
  const bool started = Eventually([&] {
    process_ = std::make_unique<Process>(command);
    return Eventually([&] { return ready() || !process_->Running(); }) && process_->Running();
  });
  if (!started) throw std::runtime_error("etcd did not start: " + process_->err());
}

bool EtcdProcess::serving() const {
  return Logged(*process_, "serving (insecure client|client requests|client traffic)");
}

double EtcdProcess::Metric(const std::string& series) const {
  const Outcome page = RunToEnd(
      {"curl", "--silent", "--fail", "--noproxy", "*", "http://" + address() + "/metrics"});
  if (page.exit_code != 0) throw std::runtime_error("etcd gives no metrics");
  double sum = 0;
  for (const std::string& line : Lines(page.out)) {
    if (line.starts_with(series)) sum += std::stod(line.substr(line.rfind(' ')));
  }
  return sum;
}

std::string EtcdProcess::Ctl(const Words& arguments) const {
  Words command = {"etcdctl", "--endpoints", address()};
  command.insert(command.end(), arguments.begin(), arguments.end());
  const Outcome outcome = RunToEnd(command);
  if (outcome.exit_code != 0) throw std::runtime_error("etcdctl: " + outcome.err);
  return outcome.out;
}

}  // namespace slotstore::test
