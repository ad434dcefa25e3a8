#pragma once

#include <list>
#include <map>
#include <string>
#include <utility>
#include <vector>

#include "slotstore/tests/system/harness/process.h"

namespace slotstore::test {

// Hosts in network namespaces of their own, on a bridge in this process's. That must be a private
// one, in which the process is root. Everything throws on failure.
class Network {
 public:
  Network();

  const Host& Add(const std::string& name);
  // Packets between the two vanish without an error. This process still reaches both.
  void Cut(const std::string& one, const std::string& other);
  void Heal();

 private:
  std::list<Process> keepers_;  // each holds a namespace open
  std::map<std::string, Host> hosts_;
  std::vector<std::pair<std::string, std::string>> cuts_;
};

}  // namespace slotstore::test
