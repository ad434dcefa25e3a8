#include <iostream>

#include <absl/synchronization/mutex.h>
#include <google/protobuf/stubs/logging.h>
#include <grpc/support/log.h>

#include "slotstore/client/cli/commands.h"

int main(int argc, char** argv) {
  namespace cli = slotstore::cli;
  const auto parsed = cli::ParseArguments(argc, argv);
  if (const int* exit_code = std::get_if<int>(&parsed)) return *exit_code;
  const auto& arguments = std::get<cli::Arguments>(parsed);

  // Debian's Abseil checks lock order even in release builds, and gRPC locks through it.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  // Whatever matters comes back as a status, and standard error is part of our contract.
  gpr_set_log_function([](gpr_log_func_args*) {});
  google::protobuf::SetLogHandler(nullptr);

  const auto timeout = std::chrono::ceil<std::chrono::milliseconds>(
      std::chrono::duration<double>(arguments.timeout_seconds));
  const slotstore::Client client(
      arguments.servers,
      {.world = arguments.world, .timeout = timeout, .connect_timeout = std::chrono::seconds(1)});
  cli::Context context{arguments, client.WithMinRevision(arguments.min_revision),
                       cli::Output(arguments.json, arguments.encoding)};
  absl::Status status = arguments.command(context);
  status.Update(context.out.Flush());
  if (status.ok()) return 0;
  std::cerr << "error: " << status.message() << "\n";
  return 1;
}
