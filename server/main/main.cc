#include <iostream>

#include <spdlog/spdlog.h>

#include "slotstore/server/main/commands.h"
#include "slotstore/server/main/flags.h"

int main(int argc, char** argv) {
  using slotstore::internal::Flags;
  const auto parsed = slotstore::internal::ParseFlags(argc, argv);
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
  }
  if (status.ok()) return 0;
  if (flags.log_format == "json") {
    spdlog::critical("{}", std::string(status.message()));
    return 1;
  }
  std::cerr << "error: " << status.message() << "\n";
  return 1;
}
