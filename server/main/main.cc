#include <unistd.h>

#include <csignal>
#include <initializer_list>

#include "slotstore/server/main/run.h"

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

  return slotstore::internal::RunCommandLine(argc, argv);
}
