#pragma once

#include <chrono>
#include <cstdint>

#include "slotstore/server/engine/engine.h"
#include "slotstore/server/engine/executor.h"

namespace slotstore::internal {

// On a primary, ends the sessions and destroys the objects whose time has come by these clocks.
// Each is an ordinary logged revision, so replicas and recovery never consult a clock. It does not
// wait.
void Reap(Engine& engine, std::chrono::steady_clock::time_point now, uint64_t unix_ms);

// Reaps many times a second, on a thread of its own.
class Reaper {
 public:
  explicit Reaper(Engine& engine);

 private:
  void Tick();

  Engine& engine_;
  Executor executor_{1};
};

}  // namespace slotstore::internal
