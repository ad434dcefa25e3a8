#include "slotstore/server/runtime/ticker.h"

#include <utility>

#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {

struct Ticker::Shared {
  Runtime& runtime;
  const Duration pause;
  std::function<void()> tick ABSL_GUARDED_BY(mutex);  // null once the ticker is gone
  Mutex mutex{LockRank::kJob};
};

Ticker::Ticker(Runtime& runtime, Duration pause, std::function<void()> tick)
    : shared_(new Shared{runtime, pause, std::move(tick)}) {
  Schedule(shared_);
}

Ticker::~Ticker() {
  const MutexLock lock(shared_->mutex);
  shared_->tick = nullptr;
}

void Ticker::Schedule(std::shared_ptr<Shared> shared) {
  Runtime& runtime = shared->runtime;
  runtime.services().PostAt(runtime.Now() + shared->pause, [shared] {
    const MutexLock lock(shared->mutex);
    if (!shared->tick) return;
    shared->tick();
    Schedule(shared);
  });
}

}  // namespace slotstore::internal
