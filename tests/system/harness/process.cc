#include "slotstore/tests/system/harness/process.h"

#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <sstream>
#include <stdexcept>
#include <thread>

namespace slotstore::test {

bool Eventually(const std::function<bool()>& condition, std::chrono::seconds longest,
                std::chrono::milliseconds interval) {
  const auto deadline = std::chrono::steady_clock::now() + longest;
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(interval);
  }
  return true;
}

Process::Process(const std::vector<std::string>& command, const std::string& input) {
  const std::array<std::string, 3> paths = {files_ / "in", files_ / "out", files_ / "err"};
  for (const std::string& path : paths) WriteFile(path, path == paths[0] ? input : "");
  std::vector<char*> arguments(command.size() + 1);
  for (size_t i = 0; i < command.size(); ++i) arguments[i] = const_cast<char*>(command[i].c_str());

  pid_ = fork();
  if (pid_ < 0) throw std::runtime_error("cannot start " + command[0]);
  if (pid_ > 0) return;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  for (int number = 0; number < 3; ++number) {
    dup2(open(paths[number].c_str(), number == 0 ? O_RDONLY : O_WRONLY | O_APPEND), number);
  }
  close_range(3, ~0U, 0);
  execvp(arguments[0], arguments.data());
  _exit(127);
}

Process::~Process() {
  Signal(SIGKILL);
  Wait();
}

bool Process::Running() { return !Reap(WNOHANG); }

void Process::Signal(int signal) const {
  if (exit_code_ < 0) kill(pid_, signal);
}

int Process::Wait() {
  while (!Reap(0)) {
  }
  return exit_code_;
}

bool Process::Reap(int options) {
  int status = 0;
  if (exit_code_ < 0 && waitpid(pid_, &status, options) == pid_) {
    exit_code_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return exit_code_ >= 0;
}

Outcome RunToEnd(const std::vector<std::string>& command, const std::string& input) {
  Process process(command, input);
  const int exit_code = process.Wait();
  return {exit_code, process.out(), process.err()};
}

std::vector<std::string> Lines(const std::string& text) {
  std::vector<std::string> lines;
  std::istringstream stream(text);
  for (std::string line; std::getline(stream, line);) lines.push_back(line);
  return lines;
}

}  // namespace slotstore::test
