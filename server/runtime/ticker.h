#pragma once

#include <functional>
#include <memory>

#include "slotstore/server/runtime/runtime.h"

namespace slotstore::internal {

// Calls a function again and again, with a pause after each call, on the runtime's service threads.
class Ticker {
 public:
  Ticker(Runtime& runtime, Duration pause, std::function<void()> tick);
  Ticker(const Ticker&) = delete;
  // Waits for a call that is under way. None follows.
  ~Ticker();

 private:
  struct Shared;

  static void Schedule(std::shared_ptr<Shared> shared);

  const std::shared_ptr<Shared> shared_;
};

}  // namespace slotstore::internal
