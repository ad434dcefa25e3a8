#pragma once

#include <chrono>
#include <memory>

namespace slotstore::internal {

// A counting semaphore that starts at zero. The one in libstdc++ 12 can lose a wake-up.
class Semaphore {
 public:
  Semaphore();
  Semaphore(const Semaphore&) = delete;
  Semaphore& operator=(const Semaphore&) = delete;
  ~Semaphore();

  // Adds one, from any thread. It takes no lock with glibc or on Windows, and a brief one
  // elsewhere.
  void Post();
  // Waits until it can subtract one. Returns false if the deadline passes first.
  bool WaitUntil(std::chrono::steady_clock::time_point deadline);

 private:
  struct State;

  const std::unique_ptr<State> state_;
};

}  // namespace slotstore::internal
