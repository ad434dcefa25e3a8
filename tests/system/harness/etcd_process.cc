#include "slotstore/tests/system/harness/etcd_process.h"

#include <stdexcept>

namespace slotstore::test {

EtcdProcess::EtcdProcess(const std::vector<std::string>& flags) {
  const std::string url = "http://" + address();
  std::vector<std::string> command = {"etcd",
                                      "--data-dir",
                                      home_ / "data",
                                      "--listen-client-urls",
                                      url,
                                      "--advertise-client-urls",
                                      url,
                                      "--listen-peer-urls",
                                      "http://127.0.0.1:0"};
  command.insert(command.end(), flags.begin(), flags.end());
  const auto serving = [&] {
    return process_->err().find("serving insecure client") != std::string::npos ||
           process_->err().find("serving client requests") != std::string::npos;
  };
  // Some outgoing connection may have been given its port for a moment.
  const bool started = Eventually([&] {
    process_ = std::make_unique<Process>(command);
    return Eventually([&] { return serving() || !process_->Running(); }) && process_->Running();
  });
  if (!started) throw std::runtime_error("etcd did not start: " + process_->err());
}

}  // namespace slotstore::test
