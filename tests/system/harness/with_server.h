#pragma once

#include <string>

#include <gmock/gmock.h>

#include "slotstore/tests/support/status.h"
#include "slotstore/tests/system/harness/matchers.h"
#include "slotstore/tests/system/harness/server_process.h"

namespace slotstore::test {

using internal::Concat;
using testing::ElementsAre;
using testing::HasSubstr;

// A server on disk, and slotctl.
class WithServer : public testing::Test {
 protected:
  std::string Ok(const Words& arguments, const std::string& input = "") const {
    return server.Ok(arguments, input);
  }
  Outcome Ctl(const Words& arguments, const std::string& input = "") const {
    return server.Ctl(arguments, input);
  }
  // Returns the path of a new file.
  std::string File(const std::string& name, const std::string& content) const {
    WriteFile(files / name, content);
    return files / name;
  }
  std::string Proto(const std::string& body, const std::string& syntax = "proto3") const {
    return File("game.proto", Concat("syntax = \"", syntax, "\";\n", body));
  }
  static std::string Ref(const std::string& handle) {
    return Concat(R"({"$handle":")", handle, "\"}");
  }

  const TempDir files;
  ServerProcess server{kOnDisk};
  const Client client = server.client();
};

}  // namespace slotstore::test
