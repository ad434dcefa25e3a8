// Not API: this header is installed only because core/pool/runtime.h needs it.
#pragma once

#include <condition_variable>
#include <cstdint>
#include <mutex>

#include "slotstore/core/memory/checks.h"

namespace slotstore::internal {

// Where a fixed number of threads meet. The last to arrive ends the epoch while the rest are
// parked.
class EpochBarrier {
 public:
  explicit EpochBarrier(uint32_t threads) : threads_(threads) {
    Require(threads > 0, "a barrier needs at least one thread");
  }

  template <typename EndEpoch>
  void Park(EndEpoch end_epoch) {
    std::unique_lock lock(mutex_);
    const uint64_t epoch = epoch_.get();
    if (++parked_ < threads_) return ended_.wait(lock, [&] { return epoch_.get() != epoch; });
    end_epoch();
    parked_ = 0;
    epoch_.Increment();
    ended_.notify_all();
  }

  uint64_t epoch() const { return epoch_.get(); }

 private:
  const uint32_t threads_;
  std::mutex mutex_;
  std::condition_variable ended_;
  uint32_t parked_ = 0;
  SharedWord epoch_;
};

}  // namespace slotstore::internal
