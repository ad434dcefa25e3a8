#pragma once

#include <atomic>
#include <cstdint>

#include <absl/container/flat_hash_set.h>
#include <grpcpp/client_context.h>

#include "slotstore/core/platform/windows_macros.h"
#include "slotstore/core/threads/mutex.h"

namespace slotstore::internal {

// A client's calls on one server, so that another thread can tell that it has gone silent, and
// end them. Thread-safe.
class OpenCalls {
 public:
  class Context : public grpc::ClientContext {
   public:
    explicit Context(OpenCalls& calls) : calls_(calls) {
      const MutexLock lock(calls_.mutex_);
      calls_.contexts_.insert(this);
    }
    ~Context() {
      const MutexLock lock(calls_.mutex_);
      calls_.contexts_.erase(this);
    }

   private:
    OpenCalls& calls_;
  };

  // Runs `wait`, which waits for the server and returns whether that was heard from.
  template <typename Wait>
  bool Expect(Wait wait) {
    ++waiting_;
    const bool heard = wait();
    --waiting_;
    if (heard) ++heard_;
    return heard;
  }
  bool awaited() const { return waiting_ > 0; }
  uint64_t times_heard() const { return heard_; }

  // They end with UNAVAILABLE.
  void CancelAll() {
    const MutexLock lock(mutex_);
    for (Context* context : contexts_) context->TryCancel();
  }

 private:
  std::atomic<int> waiting_ = 0;
  std::atomic<uint64_t> heard_ = 0;
  Mutex mutex_;
  absl::flat_hash_set<Context*> contexts_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace slotstore::internal
