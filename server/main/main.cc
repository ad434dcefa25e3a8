#include <unistd.h>

#include <csignal>
#include <iostream>

#include <spdlog/spdlog.h>

#include "slotstore/server/main/commands.h"
#include "slotstore/server/main/flags.h"

namespace {

// Process 1, as in a container, is not sent the signals that it has no handler for.
void StopNow(int number) {
  std::signal(number, SIG_DFL);
  std::raise(number);
  _exit(128 + number);
}

}  // namespace

int main(int argc, char** argv) {
  // Once the server has recovered its data, it blocks these two and stops in good order instead.
  struct sigaction stop{};
  stop.sa_handler = StopNow;
  stop.sa_flags = SA_NODEFER;
  for (const int number : {SIGTERM, SIGINT}) sigaction(number, &stop, nullptr);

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
    case Flags::Command::kBackup:
      status = BackUpServer(flags);
      break;
    case Flags::Command::kRestore:
      status = RestoreBackup(flags);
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
