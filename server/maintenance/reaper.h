#pragma once

#include <cstdint>
#include <functional>
#include <memory>

#include "slotstore/server/engine/engine.h"
#include "slotstore/server/runtime/ticker.h"

namespace slotstore::internal {

// On a primary, queues ReapIn in each world that needs it, sleeping or not. It returns whether any
// world has sessions.
bool Reap(Engine& engine, uint64_t unix_ms);
// Reaps many times a second, and advances the lease clock.
class Reaper {
 public:
  // Runs a task by the way that calls come in, behind those that are waiting to be read.
  using Probe = std::function<void(Task)>;

  Reaper(Engine& engine, Probe probe);

 private:
  struct Listening;

  void Tick();

  Engine& engine_;
  const Probe probe_;
  const std::shared_ptr<Listening> listening_;
  Ticker ticker_;
};

}  // namespace slotstore::internal
