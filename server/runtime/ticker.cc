#include "slotstore/server/runtime/ticker.h"

#include <mutex>
#include <utility>

namespace slotstore::internal {

struct Ticker::Shared {
  Runtime& runtime;
  const Duration pause;
  std::function<void()> tick;  // null once the ticker is gone
  std::mutex mutex;
};

Ticker::Ticker(Runtime& runtime, Duration pause, std::function<void()> tick)
    : shared_(new Shared{runtime, pause, std::move(tick)}) {
  Schedule(shared_);
}

Ticker::~Ticker() {
  const std::lock_guard lock(shared_->mutex);
  shared_->tick = nullptr;
}

void Ticker::Schedule(std::shared_ptr<Shared> shared) {
  Runtime& runtime = shared->runtime;
  runtime.services().PostAt(runtime.Now() + shared->pause, [shared] {
    const std::lock_guard lock(shared->mutex);
    if (!shared->tick) return;
    shared->tick();
    Schedule(shared);
  });
}

}  // namespace slotstore::internal
