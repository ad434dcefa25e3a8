#pragma once

#include <sys/types.h>

#include <chrono>
#include <functional>
#include <string>
#include <vector>

#include "slotstore/tests/support/files.h"

namespace slotstore::test {

// Asks until `condition` holds, or the time is up. Returns whether it held.
bool Eventually(const std::function<bool()>& condition,
                std::chrono::seconds longest = std::chrono::seconds(30),
                std::chrono::milliseconds interval = std::chrono::milliseconds(2));

// A child process whose output goes to files. It is killed with the object, or with the test.
class Process {
 public:
  explicit Process(const std::vector<std::string>& command, const std::string& input = "");
  Process(const Process&) = delete;
  ~Process();

  pid_t pid() const { return pid_; }
  bool Running();
  void Signal(int signal) const;
  // The exit code, or 128 plus the signal.
  int Wait();
  std::string out() const { return ReadFile(files_ / "out"); }
  std::string err() const { return ReadFile(files_ / "err"); }

 private:
  bool Reap(int options);

  TempDir files_;
  pid_t pid_;
  int exit_code_ = -1;
};

using Words = std::vector<std::string>;

// Where a server runs.
struct Host {
  std::string ip = "127.0.0.1";
  Words launcher;  // goes before the program
};

struct Outcome {
  int exit_code;
  std::string out;
  std::string err;
};

Outcome RunToEnd(const std::vector<std::string>& command, const std::string& input = "");
std::vector<std::string> Lines(const std::string& text);

}  // namespace slotstore::test
