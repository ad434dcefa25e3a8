#pragma once

#include <string>
#include <variant>

#include "slotstore/server/engine/engine.h"

namespace slotstore::internal {

struct Flags {
  enum class Command { kServe, kVerify, kRepair };

  Command command = Command::kServe;
  std::string listen = "127.0.0.1:7411";
  std::string metrics_listen = "127.0.0.1:7412";
  std::string data_dir;
  std::string repair_into;
  std::string log_level = "info";
  EngineOptions engine;
};

// The flags, or the exit code after help or a usage error has been printed.
std::variant<Flags, int> ParseFlags(int argc, char** argv);

}  // namespace slotstore::internal
