#include "slotstore/server/main/run.h"

#include <iostream>

#include "slotstore/server/main/commands.h"
#include "slotstore/server/runtime/log.h"

namespace slotstore::internal {

int RunCommandLine(int argc, char** argv) {
  const auto parsed = ParseFlags(argc, argv);
  if (const int* exit_code = std::get_if<int>(&parsed)) return *exit_code;
  const auto& flags = std::get<Flags>(parsed);

  absl::Status status;
  switch (flags.command) {
    case Flags::Command::kServe:
      status = Serve(flags);
      break;
    case Flags::Command::kVerify:
      status = VerifyDirectory(flags);
      break;
    case Flags::Command::kRepair:
      status = RepairDirectory(flags);
      break;
    case Flags::Command::kBackup:
      status = BackUpServer(flags);
      break;
    case Flags::Command::kRestore:
      status = RestoreBackup(flags);
      break;
  }
  if (status.ok()) return 0;
  if (flags.log_format == "json") {
    Log(LogLevel::kCritical, "{}", std::string(status.message()));
    return 1;
  }
  std::cerr << "error: " << status.message() << "\n";
  return 1;
}

}  // namespace slotstore::internal
