#pragma once

#include <chrono>
#include <list>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include <absl/status/statusor.h>

#include "slotstore/tests/cluster/delay_line.h"
#include "slotstore/tests/system/harness/process.h"

namespace slotstore::test {

// Hosts in network namespaces of their own, on a bridge in this process's. That must be a private
// one, in which the process is root. Everything throws on failure.
class Network {
 public:
  // With a `delay`, every packet that a host sends takes that long.
  explicit Network(std::chrono::milliseconds delay = {});

  const Host& Add(const std::string& name);
  // Packets between the two vanish without an error. This process still reaches both.
  void Cut(const std::string& one, const std::string& other);
  void Heal();
  // Gives the host another address, which it returns. Packets to the old one vanish.
  std::string Renumber(const std::string& name);

 private:
  std::list<Process> keepers_;  // each holds a namespace open
  std::map<std::string, Host> hosts_;
  std::vector<std::pair<std::string, std::string>> cuts_;
  int last_number_ = 1;
  std::unique_ptr<DelayLine> delay_line_;  // null without a delay
};

// The command that runs this program again with these arguments, as root in a network namespace of
// its own. Nothing if this is that second run. UNAVAILABLE if the machine does not allow it.
std::optional<absl::StatusOr<Words>> CommandForOwnNetwork(const Words& arguments);

// For a test that needs a Network. It returns true in the second run. In the first it makes that
// run, takes over its outcome, and returns false.
bool InOwnNetwork();

}  // namespace slotstore::test
