#pragma once

#include <utility>

#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {

// A setting that SIGHUP can replace. Its users get it again for each new connection. Thread-safe.
template <typename Value>
class Reloadable {
 public:
  Value Get() const {
    const MutexLock lock(mutex_);
    return value_;
  }
  void Set(Value value) {
    const MutexLock lock(mutex_);
    value_ = std::move(value);
  }

 private:
  mutable Mutex mutex_;
  Value value_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
